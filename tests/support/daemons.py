"""The daemon in this process, on a clock that does not wait."""

from contextlib import closing

from logger.clock import Clock, Stop
from logger.daemon.journal import Journal
from logger.daemon.poller import Poller
from logger.daemon.station import run
from logger.mqtt.credentials import Credentials
from logger.simulator.station import SimulatedStation
from logger.store.database import Database
from logger.store.state import SIMULATED, write_state
from tests.support.clocks import InstantClock, TrueTime
from tests.support.modbus import hukseflux_bus
from tests.support.stations import NOON, Station, steps

CHANNELS = ["ghi", "dni", "dhi", "v_s"]


def with_sensors(station, /, **tables):
    """Configure a Modbus sensor for each of `CHANNELS`."""
    return station.configure(**hukseflux_bus(str(station.folder / "tty"), CHANNELS) | tables)


def run_on(station, clock):
    """Run the daemon against simulated instruments until the clock stops it."""
    config = station.config
    with SimulatedStation(config, TrueTime(clock), seed=1):
        run(config, config.mqtt and Credentials(None, None), clock, Stop())


def simulate(station, start, until, on_sleep=lambda clock: None):
    run_on(station, InstantClock(start, until, on_sleep))


def script(actions):
    """For `on_sleep`: each action is called with the clock, once its true time has come."""
    waiting = sorted(actions.items())

    def on_sleep(clock):
        while waiting and waiting[0][0] <= clock.time:
            waiting.pop(0)[1](clock)

    return on_sleep


def imported(station, count):
    """The results of importing what the simulator serves in the samples after noon."""
    twin = Station(station.folder / "twin")
    ts = steps(NOON, count)
    path = twin.write_csv(ts, twin.weather(ts))
    assert twin.gvilog("import", path, "--stamps", "instant").exit_code == 0
    return twin.results()


def kinds(station):
    """The kinds of the stored events, but for the daemon's own."""
    return station.column("SELECT kind FROM events WHERE source != 'daemon'")


def polling(config, clock=None):
    """A poller with no daemon around it."""
    clock = clock or Clock()
    return closing(Poller(config, clock, Stop(), {}, Journal(clock), lambda: None))


def call_simulated(station):
    """Label the database as `gvilog run` does when `gvilog simulate` answers."""
    with Database(station.database) as database, database.writing() as connection:
        write_state(connection, {SIMULATED: "yes"})
