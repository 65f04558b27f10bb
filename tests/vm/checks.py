"""Each check raises if it fails, and may return a few words on what it saw."""

import threading
import time
from contextlib import suppress

from tests.soak.world import SENSORS
from tests.vm import manual
from tests.vm.image import USER
from tests.vm.machine import PATIENCE
from tests.vm.station import configuration

_WATCHDOG = 20  # seconds, in place of the unit's two minutes
_MEMORY_ADVICE = "cgroup_enable=memory"


def installing(station):
    machine, edited = station.machine, "/tmp/edited.toml"
    machine.run(f"tar -xf /dev/vdb -C / --no-same-owner; chown -R {USER}: /home/{USER}")
    machine.write(edited, configuration())
    for script in manual.installing(edited):
        machine.run(f"cd gvilog; set -x\n{script}", USER, seconds=1800)


def readiness(station):
    assert (kind := station.unit("Type")) == "notify", f"the unit has Type={kind}"
    # This returns when the daemon says that it is ready, which must not be before it is.
    station.machine.run("systemctl restart gvilog")
    held = station.machine.attempt(f"flock --nonblock --shared {station.database}.lock true")
    assert held.code == 1, "it said that it was ready before it had its database"
    station.wait_until_storing()
    station.wait_until_ok()
    assert (restarts := station.unit("NRestarts")) == "0", f"it was restarted {restarts} times"


def watchdog(station):
    machine, folder = station.machine, "/run/systemd/system/gvilog.service.d"
    # Or the drop-in would hide that the unit has none.
    assert station.unit("WatchdogUSec") not in ("0", "infinity"), "the unit has no watchdog"
    machine.run(f"mkdir -p {folder}")
    machine.write(f"{folder}/watchdog.conf", f"[Service]\nWatchdogSec={_WATCHDOG}\n")
    try:
        machine.run("systemctl daemon-reload; systemctl restart gvilog")
        pid = station.unit("MainPID")
        time.sleep(_WATCHDOG + 5)
        assert station.unit("MainPID") == pid != "0", "a healthy daemon was restarted"
        machine.run(f"kill -STOP {pid}")
        stopped = time.monotonic()
        station.wait_until(lambda: station.unit("MainPID") not in (pid, "0"), "it is restarted")
        assert "Watchdog timeout" in machine.run("journalctl -b -u gvilog"), "not by the watchdog"
        station.wait_until_storing()
        gap = time.monotonic() - stopped
    finally:
        machine.run(f"rm -r {folder}; systemctl daemon-reload; systemctl restart gvilog")
    return f"storing again after {gap:.0f} s, with a drop-in of WatchdogSec={_WATCHDOG}"


def replugging(station):
    def names_every_sensor():
        return {problem.split(":")[0] for problem in station.problems()} >= set(SENSORS)

    station.wait_until_ok()
    pid = station.unit("MainPID")
    station.machine.unplug()
    try:
        station.wait_until(names_every_sensor, "gvilog status names the instruments")
    finally:
        station.machine.plug()
    station.wait_until_storing()
    station.wait_until_ok()
    assert station.unit("MainPID") == pid, "the daemon did not live through it"


def restoring(station):
    machine, before = station.machine, station.readings()
    machine.run("systemctl start gvilog-backup.service")
    backup = machine.run("ls -t /var/lib/gvilog/backups").split()[0]
    machine.run("systemctl stop gvilog; rm /var/lib/gvilog/roof.db*; systemctl start gvilog")
    station.wait_until_storing()
    later = station.readings()
    assert not before & later, "the database has not lost anything"
    machine.run(f"set -x\n{manual.restoring(backup)}", USER)
    station.wait_until_storing()
    station.wait_until_ok()
    restored = station.readings()
    assert before, "there was nothing to back up"
    assert before <= restored, f"{len(before - restored)} readings did not come back"
    assert later <= restored, "readings from after the backup have gone"
    return f"{len(before)} readings came back"


def memory_warning(station, controller):
    """Raspberry Pi OS boots with the memory controller off, and `MemoryMax` then does nothing."""
    machine = station.machine
    if not controller:
        machine.reboot("cgroup_disable=memory")
    controllers = machine.run("cat /sys/fs/cgroup/cgroup.controllers").split()
    assert ("memory" in controllers) == controller, f"the guest's controllers are {controllers}"
    output = machine.run("sudo gvilog install-service", USER)
    station.wait_until_storing()
    assert (_MEMORY_ADVICE in output) != controller, (
        f"install-service {'says' if controller else 'does not say'} {_MEMORY_ADVICE}"
    )


def power_cut(station, delay):
    machine = station.machine
    station.wait_until_storing()
    seen = station.readings()
    cut = threading.Timer(delay, machine.cut_power)
    cut.start()
    try:
        # To the last moment, since it is the newest readings that a missing sync would lose.
        with suppress(ConnectionError):
            while True:
                seen |= station.readings()
    finally:
        cut.join(PATIENCE)
        machine.boot()
    station.wait_until_storing()
    verdict = station.query("PRAGMA integrity_check")
    assert verdict == [("ok",)], f"integrity_check: {verdict}"
    stored = station.readings()
    assert not (lost := sorted(seen - stored)), f"{len(lost)} readings are lost: {lost[:4]}"
    assert not (wrong := station.wrong(stored)), f"{len(wrong)} readings are wrong: {wrong[:4]}"
    assert (restarts := station.unit("NRestarts")) == "0", f"it failed to start {restarts} times"
    return f"{len(seen)} readings kept"
