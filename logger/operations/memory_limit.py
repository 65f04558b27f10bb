"""Whether systemd can enforce the service's memory limit.

The daemon asks this too. It is kept apart from `service`, whose imports the daemon does not need.
"""

from pathlib import Path

CONTROLLERS = Path("/sys/fs/cgroup/cgroup.controllers")


def memory_limit_warning() -> str | None:
    """A warning if the kernel's memory controller is off, and otherwise None."""
    if not CONTROLLERS.exists() or "memory" in CONTROLLERS.read_text().split():
        return None
    return (
        "the service's memory limit has no effect, because the kernel's memory controller is off. "
        "On Raspberry Pi OS, add cgroup_enable=memory to the end of the line in "
        "/boot/firmware/cmdline.txt, and restart the machine."
    )
