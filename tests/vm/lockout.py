"""A person reads the database while the service is stopped, which must not keep it out.

SQLite's first reader makes the -wal and -shm files, as its own user, and may leave them behind.
"""

from functools import partial

from tests.vm.image import USER
from tests.vm.station import STATUS

_COUNT = "SELECT count(*) FROM readings;"


def after_reader(station, reader):
    machine = station.machine
    machine.run("systemctl stop gvilog")
    try:
        reader(station)
        _start(station)
    except AssertionError as error:
        files = machine.attempt(f"ls -l {station.database}*").output
        report = f"{error}\n{files}\n{station.log()}"
        # So that the next reader is judged on its own.
        machine.run(f"systemctl stop gvilog; chown gvilog: {station.database}*")
        machine.attempt("systemctl start gvilog")
        raise AssertionError(report) from None


def _start(station):
    assert not station.machine.attempt("systemctl start gvilog").code, "the service does not start"
    station.wait_until_storing()


def _status(station):
    output = station.machine.attempt(STATUS, USER).output
    assert "the daemon is not running" in output, f"the reader could not read: {output}"


def _query(station, options=""):
    command = f"sqlite3 {options} {station.database} '{_COUNT}'"
    _expect_count(station.machine.attempt(command, USER).output)


def _first(station):
    """A writer that is the last to close the database takes its -wal and -shm files away."""
    station.machine.run(f"sudo -u gvilog sqlite3 {station.database} '{_COUNT}'")
    station.machine.run(f"test ! -e {station.database}-wal")
    _query(station)


def _killed(station):
    _end(station, _open(station), "KILL")


def _left_open(station):
    pid = _open(station)
    try:
        _start(station)
        station.machine.run(f"kill -0 {pid}; echo .quit > questions", USER)
    finally:
        _end(station, pid, "0")


def _open(station):
    """The process id of a sqlite3 that has answered a query, and waits for the next."""
    script = f"""
        rm -f questions answers; mkfifo questions
        sqlite3 {station.database} <> questions > answers 2>&1 &
        echo '{_COUNT}' > questions
        until [ -s answers ]; do sleep 0.1; done
        echo $! $(cat answers)
    """
    pid, answer = station.machine.run(script, USER).split(" ", 1)
    if not answer.isdigit():
        _end(station, pid, "KILL")
    _expect_count(answer)
    return pid


def _end(station, pid, signal):
    """Signal 0 gives it a moment to end by itself."""
    wait = f"timeout 5 tail --pid={pid} -s 0.1 -f /dev/null"
    station.machine.run(f"kill -{signal} {pid} || true; {wait} || kill -KILL {pid}", USER)


def _expect_count(answer):
    assert answer.isdigit() and int(answer), f"the reader could not read: {answer}"


READERS = {
    "gvilog status": _status,
    "sqlite3": _query,
    "sqlite3 -readonly": partial(_query, options="-readonly"),
    "sqlite3, killed": _killed,
    "sqlite3, still open": _left_open,
    "sqlite3, finding no -wal file": _first,
}
