"""A Debian system, built once and kept, and the working tree to go with it."""

import hashlib
import os
import platform
import shutil
import subprocess
import sys
import tarfile
import tempfile
import tomllib
from pathlib import Path

import click

from tests.vm.manual import CHECKOUT, debian_packages

RELEASE, PYTHON, GLIBC = "bookworm", "3.11", 36
USER = "pi"
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "gvilog-vm"

_PACKAGES = {"dbus", "linux-image-amd64", "qemu-guest-agent", "sqlite3", "sudo", "systemd-sysv"}
_PACKAGES |= {"python3-venv", "udev"}
_SETUP = f"""
# A small initrd, and no housekeeping, shorten each boot.
echo MODULES=list > /etc/initramfs-tools/conf.d/small
printf '%s\\n' virtio_pci virtio_blk crc32c_generic ext4 >> /etc/initramfs-tools/modules
update-initramfs -u
systemctl mask e2scrub_reap.service apt-daily.timer apt-daily-upgrade.timer getty.target

useradd --create-home --shell /bin/bash --groups adm,dialout,sudo {USER}
echo '{USER} ALL=(ALL) NOPASSWD: ALL' > /etc/sudoers.d/{USER}
echo station > /etc/hostname
echo '127.0.0.1 localhost station' > /etc/hosts
echo '/dev/vda / ext4 defaults,noatime 0 1' > /etc/fstab
printf '[global]\\nno-index = true\\nfind-links = /opt/wheels\\n' > /etc/pip.conf
: > /etc/apt/sources.list
: > /etc/resolv.conf
apt-get clean

# Emulated, pip takes minutes to compile the dependencies, so it finds them there already.
# The environment around them, and gvilog, are left to the manual's commands.
python3 -m venv /tmp/pip
/tmp/pip/bin/pip install --prefix /opt/gvilog "$@"
rm -r /tmp/pip
"""


def require_tools():
    if platform.machine() != "x86_64":
        raise click.ClickException("This needs an amd64 host: the guest is bootstrapped natively.")
    _require({"qemu-system-x86_64": "qemu-system-x86", "git": "git"})


def system():
    """A folder with `disk`, `vmlinuz` and `initrd.img`."""
    packages = ",".join(sorted(_PACKAGES | debian_packages()))
    settings = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())
    project, to_build = settings["project"], settings["build-system"]["requires"]
    to_run = project["dependencies"] + project["optional-dependencies"]["web"]

    def build(folder):
        tools = {"debootstrap": "debootstrap", "mke2fs": "e2fsprogs", "unshare": "util-linux"}
        _require(tools | {"apt-get": "apt"}, root=True)
        root = folder / "root"
        _download(to_build + to_run, root / "opt" / "wheels")
        # In namespaces of its own, so that no mount or process outlives a bootstrap that fails.
        apart = ["unshare", "--mount", "--pid", "--kill-child"]
        options = ["--variant=minbase", f"--include={packages}"]
        _run(*apart, "debootstrap", *options, RELEASE, root, _mirror())
        # Without the host's environment, which may point pip elsewhere.
        bare = ["env", "-i", "PATH=/usr/sbin:/usr/bin"]
        _run(*apart, *bare, "chroot", root, "sh", "-ec", _SETUP, "setup", *to_run)
        for name in ("vmlinuz", "initrd.img"):
            shutil.copy(next((root / "boot").glob(f"{name}-*")), folder / name)
        _run("mke2fs", "-q", "-t", "ext4", "-d", root, folder / "disk", "4G")
        shutil.rmtree(root)

    return _kept((RELEASE, packages, _SETUP, to_build, to_run), build)


def pack(archive):
    """The working tree as it is now, committed or not. To unpack at `/`."""
    listed = _run("git", "-C", CHECKOUT, "ls-files", "-z", "-co", "--exclude-standard")
    with tarfile.open(archive, "w") as tar:
        for name in filter(None, listed.split("\0")):
            if (CHECKOUT / name).exists():
                tar.add(CHECKOUT / name, f"home/{USER}/gvilog/{name}")


def _kept(recipe, build):
    """It gets its name only when whole, and is built again when the recipe changes."""
    folder = CACHE / hashlib.sha256(repr(recipe).encode()).hexdigest()[:12]
    if not folder.exists():
        print(f"Building {folder}, which takes some minutes ...", flush=True)
        CACHE.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=CACHE) as scratch:
            (unfinished := Path(scratch, "image")).mkdir()
            build(unfinished)
            unfinished.rename(folder)
    return folder


def _download(requirements, folder):
    """Wheels for the guest's Python, whichever the host has."""
    pip = [Path(sys.base_prefix, "bin", "python3"), "-m", "pip"]  # .venv may have none
    if subprocess.run([*pip, "--version"], capture_output=True).returncode:
        raise click.ClickException("Packages are missing: sudo apt install python3-pip")
    tags = ["manylinux2014", *(f"manylinux_2_{minor}" for minor in range(17, GLIBC + 1))]
    target = [f"--python-version={PYTHON}", *(f"--platform={tag}_x86_64" for tag in tags)]
    _run(*pip, "download", "--only-binary=:all:", *target, "--dest", folder, *requirements)


def _require(packages, root=False):
    """`packages` has the Debian package of each program."""
    lacking = [package for program, package in packages.items() if not _find(program)]
    problems = [f"Packages are missing: sudo apt install {' '.join(lacking)}"] * bool(lacking)
    if root and os.geteuid():
        problems.append("debootstrap needs root to build the image: sudo make vm")
    if problems:
        raise click.ClickException("\n".join(problems))


def _find(program):
    return shutil.which(program) or shutil.which(program, path="/usr/sbin:/sbin")


def _mirror():
    found = _run("apt-get", "indextargets", "--format", "$(REPO_URI)", "Label: Debian").split()
    if not found:
        raise click.ClickException("apt knows no Debian mirror. Add one, and run apt-get update.")
    return found[0]


def _run(program, *arguments):
    path = f"{os.environ['PATH']}:/usr/sbin:/sbin"
    done = subprocess.run(
        [program, *arguments], capture_output=True, text=True, env=os.environ | {"PATH": path}
    )
    if done.returncode:
        raise click.ClickException(f"{program} failed:\n{(done.stdout + done.stderr)[-2000:]}")
    return done.stdout
