"""A computer in qemu, with no network: its power, its USB adapter and a shell."""

import base64
import json
import signal
import socket
import subprocess
import time
from contextlib import closing
from typing import NamedTuple

from tests.support.waiting import wait_for
from tests.vm.image import USER

ADAPTER = "/dev/serial/by-id/usb-QEMU_QEMU_USB_SERIAL_RS485-if00-port0"
PATIENCE = 180  # seconds for what should be quick: emulation on a busy host is very slow

_ADAPTER = {"driver": "usb-serial", "id": "adapter", "chardev": "bus", "serial": "RS485"}
_KERNEL = "root=/dev/vda console=ttyS0 quiet panic=-1 mitigations=off cryptomgr.notests"  # faster


class Result(NamedTuple):
    code: int
    output: str


class Machine:
    """`payload` is its second disk, and `bus` the tcp:// port behind its adapter."""

    def __init__(self, folder, processes, system, payload, bus, accelerator):
        self._folder, self._processes, self._qemu = folder, processes, None
        subprocess.run(["cp", "--sparse=always", system / "disk", folder], check=True)
        host, port = bus.removeprefix("tcp://").split(":")
        self._command = [
            *("qemu-system-x86_64", "-nodefaults", "-no-reboot", "-m", 1024, "-smp", 2),
            *("-accel", accelerator, "-nic", "none", "-display", "none", "-serial", "stdio"),
            *("-cpu", "Nehalem"),  # the oldest that numpy's wheels run on: AVX is slow to emulate
            *("-kernel", system / "vmlinuz", "-initrd", system / "initrd.img"),
            *("-drive", f"file={folder / 'disk'},format=raw,if=virtio"),
            *("-drive", f"file={payload},format=raw,if=virtio,readonly=on"),
            *("-qmp", f"unix:{folder / 'qmp'},server=on,wait=off"),
            *("-chardev", f"socket,id=agent,path={folder / 'agent'},server=on,wait=off"),
            *("-device", "virtio-serial"),
            *("-device", "virtserialport,chardev=agent,name=org.qemu.guest_agent.0"),
            *("-chardev", f"socket,id=bus,host={host},port={port},nodelay=on"),
            *("-device", "qemu-xhci", "-device", json.dumps(_ADAPTER)),
        ]

    @property
    def is_on(self):
        return bool(self._qemu) and self._qemu.popen.poll() is None

    def boot(self, kernel_options=""):
        for name in ("agent", "qmp"):
            (self._folder / name).unlink(missing_ok=True)
        self._qemu = self._processes.start(
            *self._command, "-append", f"{_KERNEL} {kernel_options}", stdin=subprocess.DEVNULL
        )
        try:
            wait_for(lambda: not self.is_on or (self._folder / "agent").exists())
            self._agent = _Channel(self._folder / "agent")
            self._agent.call("guest-ping")
            self.attempt("systemctl is-system-running --wait")
        except OSError as error:
            self.cut_power()
            raise OSError(f"it did not boot ({error}):\n{self._qemu.output[-2000:]}") from error

    def cut_power(self):
        """What the guest has not yet sent to its disk is lost."""
        self._qemu.stop(signal.SIGKILL)

    def reboot(self, kernel_options=""):
        self.run("systemd-run --on-active=1 --timer-property=AccuracySec=1ms systemctl poweroff")
        wait_for(lambda: not self.is_on, PATIENCE)
        self.boot(kernel_options)

    def unplug(self):
        self._monitor("device_del", id=_ADAPTER["id"])
        wait_for(lambda: self.attempt(f"test -e {ADAPTER}").code, PATIENCE)

    def plug(self):
        self._monitor("device_add", **_ADAPTER)

    def attempt(self, script, user="root", seconds=PATIENCE):
        """It ends at the first command that fails. `USER` gets a new login."""
        become = ["runuser", "-l", user, "-c"] if user == USER else ["bash", "-c"]
        pid = self._agent.call(
            "guest-exec",
            path="timeout",
            arg=["--kill-after=5", str(seconds), *become, f"exec 2>&1; set -e\n{script}"],
            **{"capture-output": True},
        )["pid"]
        while not (state := self._agent.call("guest-exec-status", pid=pid))["exited"]:
            time.sleep(0.05)  # each question costs the guest some of its processor
        output = base64.b64decode(state.get("out-data", "")).decode(errors="replace")
        return Result(state.get("exitcode", -1), output.strip())

    def run(self, script, user="root", seconds=PATIENCE):
        code, output = self.attempt(script, user, seconds)
        assert code == 0, f"exit {code} from:\n{script}\nwhich printed:\n{output[-1500:]}"
        return output

    def write(self, path, text):
        self.run(f"echo {base64.b64encode(text.encode()).decode()} | base64 -d > {path}")

    def _monitor(self, command, **arguments):
        with closing(_Channel(self._folder / "qmp")) as monitor:
            monitor.call("qmp_capabilities")
            return monitor.call(command, **arguments)


class _Channel:
    """qemu's monitor and its guest agent speak the same lines of JSON."""

    def __init__(self, path):
        with socket.socket(socket.AF_UNIX) as connection:
            connection.connect(str(path))
            connection.settimeout(PATIENCE)
            self._file = connection.makefile("rw")  # which keeps the socket open

    def call(self, command, **arguments):
        print(json.dumps({"execute": command, "arguments": arguments}), file=self._file, flush=True)
        while (line := self._file.readline()).endswith("\n"):
            reply = json.loads(line)
            assert "error" not in reply, f"{command}: {reply['error']}"
            if "return" in reply:  # and not a greeting or an event
                return reply["return"]
        raise ConnectionError("qemu has ended")

    def close(self):
        self._file.close()
