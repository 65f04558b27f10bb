"""A station's status in words, for the terminal and the dashboard."""

from collections.abc import Callable, Iterator

from logger.operations.status import Status, size_in_words
from logger.store.instruments import in_words

_CLOCK_STATES = {True: "synchronised", False: "not synchronised", None: "not checked yet"}


def describe_status(status: Status) -> str:
    """What `gvilog status` prints: the verdict, the problems and a table."""
    count = len(status["problems"])
    verdict = {0: "OK", 1: "1 problem"}.get(count, f"{count} problems")
    rows = list(status_rows(status))
    width = max(len(label) for label, _ in rows)
    lines = [
        f"{status['station']}: {verdict}",
        *(f"  ! {problem}" for problem in status["problems"]),
        "",
        *(f"  {label:<{width}}  {text}" for label, text in rows),
    ]
    return "\n".join(lines)


def status_rows(status: Status, show_time: Callable[[str], str] = str) -> Iterator[tuple[str, str]]:
    """The label and the text of each row of the table."""
    yield "daemon", _daemon_row(status)
    if status["simulated"]:
        yield "data", "SIMULATED: this database holds readings from gvilog simulate"
    for name, instrument in status["instruments"].items():
        yield name, _instrument_row(instrument, is_starting=status["daemon"] == "starting")
    for name, instrument in status["instruments"].items():
        if identity := in_words(instrument["model"], instrument["serial_number"]):
            yield "hardware", f"{name}: {identity}"

    clock = status["clock"]
    yield "clock", f"{show_time(clock['time'])}, {_CLOCK_STATES[clock['synchronised']]}"
    yield "outbox", f"{status['outbox']['depth']} messages waiting"
    free = size_in_words(status["disk"]["free_bytes"])
    used = size_in_words(status["disk"]["database_bytes"])
    yield "disk", f"{free} free; the database is {used}"
    backup_age = status["backup_age_s"]
    yield "backup", "none found" if backup_age is None else f"made {duration(backup_age)} ago"

    today = status["today"]
    stored = f"{today['intervals']} of {today['expected']} intervals"
    yield "today", f"{stored}, {today['usable']} usable"
    if today["failed"]:
        yield "failed QC", ", ".join(f"{test} {count}" for test, count in today["failed"].items())
    if status["set_aside"]:
        yield "set aside", f"{status['set_aside']} readings"
    for command in status["unfinished"]:
        yield "unfinished", f"if this is not running now, run it again: {command}"


def _daemon_row(status: Status) -> str:
    if status["daemon"] == "stopped":
        return "not running"
    if status["daemon"] == "frozen":
        return "frozen"
    if status["reported"]:
        return f"running, using {size_in_words(status['memory']['resident_bytes'])}"
    return "running"


def _instrument_row(instrument: Status, is_starting: bool) -> str:
    if is_starting and not (instrument["answering"] or instrument["errors"]):
        return "waiting for its first reading"
    age = instrument["age_s"]
    text = "no reading" if age is None else f"read {duration(age)} ago"
    text += f", {instrument['errors']} failed polls"
    if instrument["catching_up"]:
        text += ", downloading old records"
    return text


def duration(seconds: int) -> str:
    """A time in the largest unit of which it has at least two."""
    for unit_seconds, unit in ((86400, "days"), (3600, "h"), (60, "min")):
        if seconds >= 2 * unit_seconds:
            return f"{seconds // unit_seconds} {unit}"
    return f"{max(seconds, 0)} s"
