"""A person reads the database while the service is stopped, which must not keep it out.

SQLite's first reader makes the -wal and -shm files, as its own user, and may leave them behind.
"""

from functools import partial

from tests.vm.image import USER
from tests.vm.station import STATUS

_COUNT = "SELECT count(*) FROM readings;"


def after_reader(station, reader):
    machine = station.machine
    station.wait_until_storing()
    machine.run("systemctl stop gvilog")
    try:
        reader(station)
        _start(station)
    except AssertionError as error:
        files = machine.attempt(f"ls -l {station.database}*").output
        report = f"{error}\n{files}\n{station.log()}"
        # So that the next reader is judged on its own.
        machine.run(f"systemctl stop gvilog; chown gvilog: {station.database}*")
        machine.run("systemctl start gvilog")
        raise AssertionError(report) from None


def _start(station):
    assert not station.machine.attempt("systemctl start gvilog").code, "the service does not start"
    station.wait_until_storing()


def _status(station):
    output = station.machine.attempt(STATUS, USER).output
    assert "the daemon is not running" in output, f"the reader could not read: {output}"


def _query(options, station):
    command = f"sqlite3 {options} {station.database} '{_COUNT}'"
    _expect_count(station.machine.attempt(command, USER).output)


def _killed(options, station):
    _end(station, _open(options, station), "KILL")


def _left_open(options, station):
    pid = _open(options, station)
    try:
        _start(station)
        station.machine.run(f"kill -0 {pid}; echo .quit > questions", USER)
    finally:
        _end(station, pid, "0")


def _open(options, station):
    """The process id of a sqlite3 that has answered a query, and waits for the next."""
    script = f"""
        rm -f questions answers; mkfifo questions
        sqlite3 {options} {station.database} <> questions > answers 2>&1 &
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


READERS = {"gvilog status": _status} | {
    f"sqlite3 {options}".strip() + how: partial(reader, options)
    for how, reader in {"": _query, ", killed": _killed, ", still open": _left_open}.items()
    for options in ("", "-readonly")
}
