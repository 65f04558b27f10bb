"""The station in the guest: its sensors, its configuration, and what it has stored."""

import json
import time
from contextlib import contextmanager

from tests.soak import world
from tests.support.modbus import framed
from tests.support.stations import BURGOS, toml
from tests.support.waiting import wait_for
from tests.vm.image import USER
from tests.vm.machine import ADAPTER, PATIENCE

CONFIG = "/etc/gvilog/station.toml"
DEFAULT_DATABASE = "/var/lib/gvilog/roof.db"  # as the manual's recipe names it
STATUS = f"gvilog status -c {CONFIG}"

_SAMPLE = 2
# Seconds from a reading's stamp to the sensor's own time. The guest takes its clock from the
# host's in whole seconds, and a poll may come at any time until the next is due.
_LAG = range(-1, _SAMPLE + 3)


class Bus:
    """The soak's sensors, for a line that may split a request or lose a part of one."""

    def __init__(self):
        self.sensors = world.Sensors(time.time, int(time.time()), 86_400)
        self._received = b""

    def __call__(self, data):
        self._received += data
        replies = b""
        while len(request := self._received[:8]) == 8:
            sound = framed(request[:6]) == request
            self._received = self._received[8 if sound else 1 :]
            if sound:
                replies += self.sensors(request)
        return replies


def configuration(**storage):
    tables = world.tables(ADAPTER, None, timeout=0.8)
    del tables["instruments"]["ghi"]  # the logger
    tables["channels"]["ghi"] = {}
    tables |= {
        "station": BURGOS | {"id": "roof"},
        "timing": {"sample": _SAMPLE, "interval": 10, "clock_wait": 0},  # the guest has no NTP
        "storage": storage,
        "facades": {"south": {"azimuth": 180, "channel": "v_s"}},
        "web": {},
    }
    # As [tables], the form that a person writes.
    return "".join(
        f"[{name}]\n" + "".join(f"{key} = {toml(value)}\n" for key, value in table.items())
        for name, table in tables.items()
    )


class Station:
    def __init__(self, machine, sensors):
        self.machine, self._sensors, self.database = machine, sensors, DEFAULT_DATABASE

    def unit(self, name):
        return self.machine.run(f"systemctl show gvilog --value --property={name}")

    def log(self):
        return self.machine.attempt("journalctl -u gvilog -o cat -n 8").output

    def problems(self):
        """What `gvilog status` tells a member of the group."""
        code, output = self.machine.attempt(f"{STATUS} --json", USER)
        assert output.startswith("{"), f"gvilog status: {output}"
        problems = json.loads(output)["problems"]
        assert code == bool(problems), f"gvilog status exits with {code}, for {problems}"
        return problems

    def query(self, sql):
        """As the service's user: root's sqlite3 would put the owner of a stray -shm file right."""
        reader = "setpriv --reuid gvilog --regid gvilog --clear-groups sqlite3 -readonly -json"
        output = self.machine.run(f"{reader} -cmd '.timeout 20000' {self.database} '{sql}'")
        return [tuple(row.values()) for row in json.loads(output or "[]")]

    def readings(self):
        return set(self.query("SELECT channel, ts, raw FROM readings"))

    def wrong(self, readings):
        """Those with a value that their sensor did not serve at their time."""
        served = {channel: self._sensors.times(channel) for channel in world.SENSORS}
        return sorted(
            (channel, ts, raw)
            for channel, ts, raw in readings
            if not any(
                ts + lag in served[channel] and abs(raw - world.truth(channel, ts + lag)) < 1e-6
                for lag in (() if raw is None else _LAG)
            )
        )

    def wait_until(self, condition, what, seconds=PATIENCE):
        try:
            # With a pause, or the asking would take the processor from what is waited for.
            wait_for(lambda: condition() or time.sleep(1), seconds)
        except AssertionError as error:
            raise AssertionError(f"waiting up to {seconds} s until {what}: {error}") from None

    def wait_until_storing(self):
        """The service is up, and stores a reading from each sensor that is newer than now."""
        self.wait_until(lambda: self.unit("ActiveState") == "active", "the service is active")
        now = self.machine.run("date +%s")
        newer = f"SELECT DISTINCT channel FROM readings WHERE ts > {now} AND raw IS NOT NULL"
        self.wait_until(
            lambda: len(self.query(newer)) == len(world.SENSORS), "new readings are stored", 40
        )

    def wait_until_ok(self):
        try:
            self.wait_until(lambda: not self.problems(), "gvilog status is OK")
        except AssertionError as error:
            raise AssertionError(f"{error}\n{self.machine.attempt(STATUS, USER).output}") from None

    @contextmanager
    def stored_in(self, folder, mode):
        """In a folder that is given to the service's user, as the manual says."""
        self.machine.run(f"install -d -o gvilog -g gvilog -m {mode} {folder}")
        try:
            self._install(f"{folder}/roof.db")
            yield
        finally:
            self._install(DEFAULT_DATABASE)

    def _install(self, database):
        self.machine.write(CONFIG, configuration(path=database))
        self.database = database
        self.machine.run("sudo gvilog install-service", USER)
        self.wait_until_storing()
