"""A station's status in words, for the terminal and the dashboard."""

from collections.abc import Callable, Iterator

from logger.operations.status import Status, size_in_words


def describe_status(status: Status) -> str:
    count = len(status["problems"])
    lines = [f"{status['station']}: {f'{count} problem' + 's' * (count > 1) if count else 'OK'}"]
    lines += [f"  ! {problem}" for problem in status["problems"]]
    rows = list(status_rows(status))
    width = max(len(label) for label, _ in rows)
    return "\n".join([*lines, "", *(f"  {label:<{width}}  {text}" for label, text in rows)])


def status_rows(status: Status, show_time: Callable[[str], str] = str) -> Iterator[tuple[str, str]]:
    today, disk, clock = status["today"], status["disk"], status["clock"]
    memory = f", in {size_in_words(status['memory']['resident_bytes'])}" * bool(status["reported"])
    states = {"stopped": "not running", "frozen": "frozen"}
    yield "daemon", states.get(status["daemon"], f"running{memory}")
    if status["simulated"]:
        yield "data", "SIMULATED: this database holds readings from gvilog simulate"
    for name, item in status["instruments"].items():
        if status["daemon"] == "starting" and not (item["answering"] or item["errors"]):
            yield name, "waiting for its first reading"
            continue
        age = "no reading" if item["age_s"] is None else f"read {duration(item['age_s'])} ago"
        yield name, f"{age}, {item['errors']} failed polls{', catching up' * item['catching_up']}"
    state = {True: "synchronised", False: "not synchronised", None: "not checked yet"}
    yield "clock", f"{show_time(clock['time'])}, {state[clock['synchronised']]}"
    yield "outbox", f"{status['outbox']['depth']} messages waiting"
    free, used = size_in_words(disk["free_bytes"]), size_in_words(disk["database_bytes"])
    yield "disk", f"{free} free; the database is {used}"
    backup = status["backup_age_s"]
    yield "backup", "none found" if backup is None else f"made {duration(backup)} ago"
    yield (
        "today",
        f"{today['intervals']} of {today['expected']} intervals, {today['usable']} usable",
    )
    if today["failed"]:
        yield "failed QC", ", ".join(f"{test} {count}" for test, count in today["failed"].items())
    if status["set_aside"]:
        yield "set aside", f"{status['set_aside']} readings"


def duration(seconds: int) -> str:
    units = ((86400, "days"), (3600, "h"), (60, "min"))
    return next(
        (f"{seconds // n} {unit}" for n, unit in units if seconds >= 2 * n), f"{max(seconds, 0)} s"
    )
