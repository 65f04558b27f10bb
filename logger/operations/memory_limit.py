"""Whether systemd can hold the service to its MemoryMax."""

from pathlib import Path

CONTROLLERS = Path("/sys/fs/cgroup/cgroup.controllers")


def memory_limit_warning() -> str | None:
    if not CONTROLLERS.exists() or "memory" in CONTROLLERS.read_text().split():
        return None
    return (
        "the service's memory limit does nothing, because this kernel's memory controller is off. "
        "On Raspberry Pi OS, add cgroup_enable=memory to the end of the line in "
        "/boot/firmware/cmdline.txt, and restart the machine."
    )
