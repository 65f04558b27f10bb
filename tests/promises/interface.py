"""Everything that users' scripts can depend on, gathered from the running product.

`interface.txt` has a line for each item that has been released. At a release, add the new ones:

    python -m tests.promises.interface

That never drops a line. An item whose place matters, such as a column, has its position in its
line. A new route or query parameter must first be added to `ROUTES`, and a part of a result that
is only sometimes there needs data that brings it out.
"""

import csv
import inspect
import json
import tempfile
import types
import typing
from datetime import UTC, datetime
from http.client import HTTPConnection
from pathlib import Path

import click
import msgspec
from prometheus_client.parser import text_string_to_metric_families

import logger
from logger import solar
from logger.cli import main
from logger.config.instruments import Instrument
from logger.instruments.registry import settings_classes
from tests.promises.weather import weather
from tests.support.brokers import Subscriber, free_port, start_broker
from tests.support.processes import Processes
from tests.support.stations import MIDNIGHT, NOON, Station, steps
from tests.support.waiting import listening, wait_for

SNAPSHOT = Path(__file__).with_name("interface.txt")

# Each route, with its query parameters.
ROUTES = {
    "/": [],
    "/api/daily": ["from", "to"],
    "/api/intervals": ["from", "to"],
    "/api/now": [],
    "/api/status": [],
    "/day": ["date", "model"],
    "/day/{day}": ["model"],
    "/day/{day}.csv": [],
    "/healthz": [],
    "/metrics": [],
    "/month": ["date", "model"],
    "/month/{month}": ["model"],
    "/month/{month}.csv": [],
    "/report": ["from", "to"],
    "/year": ["date", "model"],
    "/year/{year}": ["model"],
    "/year/{year}.csv": [],
}

SOUTH = {"azimuth": 180, "channel": "v_s", "pv": {"peak_kw": 4.5}}

# The keys of some JSON objects depend on the station or its data, and are not fields. Such an
# object is known by its own name, or by a key that it has.
KEYS_BY_OBJECT = {
    "by_month": "<month>",
    "by_sky": "<sky>",
    "by_year": "<year>",
    "channels": "<channel>",
    "failed": "<test>",
    "failures": "<test>",
    "inputs": "<inputs>",
    "instruments": "<instrument>",
    "sky_classes": "<sky>",
}
KEYS_BY_EXAMPLE = {"perez": "<model>", "south": "<facade>"}


def offered(folder):
    """The items that this gvilog offers."""
    archive = archive_station(folder / "archive")
    return {
        *commands(),
        *configuration_keys(type(archive.config), ""),
        *configuration_names(Station(folder / "names"), archive),
        *views(archive),
        *exports(archive),
        *analyses(archive),
        *analysis_without_inputs(Station(folder / "bare")),
        *live_station(Station(folder / "live")),
        *python_api(),
    }


def read_snapshot(path=SNAPSHOT):
    return set(path.read_text(encoding="utf-8").splitlines())


def add_to_snapshot(items, path=SNAPSHOT):
    lines = sorted(read_snapshot(path) | items)
    path.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")


def in_order(prefix, names):
    return [f"{prefix} {position:02} {name}" for position, name in enumerate(names, 1)]


def json_fields(prefix, value, path=""):
    """An item for each field, at any depth."""
    if isinstance(value, list):
        for item in value:
            yield from json_fields(prefix, item, f"{path}[]")
    elif isinstance(value, dict):
        stand_in = placeholder(path, value.keys())
        for key, item in value.items():
            field = f"{path}.{stand_in or key}"
            if not stand_in:
                yield f"{prefix} field {field}"
            yield from json_fields(prefix, item, field)


def placeholder(path, keys):
    """What an object's keys stand for, or None if they are the names of fields."""
    for example, name in KEYS_BY_EXAMPLE.items():
        if example in keys:
            return name
    return KEYS_BY_OBJECT.get(path.rpartition(".")[2])


def output(station, *arguments):
    result = station.gvilog(*arguments)
    assert result.exit_code == 0, f"gvilog {' '.join(map(str, arguments))}: {result.output}"
    return result.stdout


# Commands and configuration


def commands():
    found = {f"gvilog {name}": command for name, command in main.commands.items()}
    for name, command in (found | {"gvilog": main}).items():
        prefix = f"command {name}"
        yield prefix
        position = 0
        for parameter in command.params:
            if isinstance(parameter, click.Argument):
                position += 1
                labels = [f"argument {position}" + (" repeated" if parameter.nargs < 0 else "")]
            else:
                kind = "flag" if parameter.is_flag else "option"
                labels = [f"{kind} {flag}" for flag in parameter.opts + parameter.secondary_opts]
            for label in labels:
                yield f"{prefix} {label}"
                for choice in getattr(parameter.type, "choices", ()):
                    yield f"{prefix} {label} choice {choice}"


def configuration_keys(kind, key):
    """The keys and choices under `key`. Only this function knows how gvilog declares them."""
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin is typing.Literal:
        yield from (f"config {key} choice {choice}" for choice in arguments)
    elif origin is dict:
        yield from configuration_keys(arguments[1], f"{key}.<name>")
    elif origin in (typing.Annotated, typing.Union, types.UnionType, tuple, list):
        for argument in arguments:
            yield from configuration_keys(argument, key)
    elif kind is Instrument:
        for driver, settings in settings_classes().items():
            driver_key = key.replace("<name>", f"<{driver}>")
            yield f"config {driver_key}.driver choice {driver}"
            yield from configuration_keys(settings, driver_key)
    elif isinstance(kind, type) and issubclass(kind, msgspec.Struct):
        fields = {field.encode_name: field.type for field in msgspec.structs.fields(kind)}
        for name, field_type in fields.items():
            inner = f"{key}.{name}" if key else name
            yield f"config {inner}"
            yield from configuration_keys(field_type, inner)


def configuration_names(station, archive):
    """The names of models, QC tests and Modbus profiles that `gvilog check` accepts."""

    def accepts(**tables):
        return station.configure(**tables).gvilog("check").exit_code == 0

    for model in archive.column("SELECT DISTINCT model FROM gvi"):
        if accepts(models={"primary": model, "compute": sorted({model, "perez"})}):
            yield f"config models.primary choice {model}"
            yield f"config models.compute choice {model}"
    # No test applies to the humidity, so its readings name them all.
    untested = archive.column("SELECT untested FROM readings WHERE channel = 'humidity'")[0]
    for test in untested.split(","):
        if accepts(qc={"disable": [test]}):
            yield f"config qc.disable choice {test}"
    for path in Path(logger.__file__).parent.rglob("profiles/*.toml"):
        instrument = {"driver": "modbus", "profile": path.stem, "port": "/dev/ttyUSB0"}
        if accepts(instruments={"roof": instrument}):
            yield f"config instruments.<modbus>.profile choice {path.stem}"


# Stored data


def archive_station(folder):
    """Four days of hourly means. The east and west sensors are swapped, for `diagnose` to find."""
    names = ("ghi", "dni", "dhi", "reflected", "temp_air", "humidity", "v_e", "v_w")
    channels = {name: {} for name in names}
    station = Station(folder).configure(
        timing={"interval": 3600},
        channels=channels | {"v_s": {"calibration": [{"gain": 1.01}]}},
        facades={
            "south": SOUTH,
            "east": {"azimuth": 90, "channel": "v_w"},
            "west": {"azimuth": 270, "channel": "v_e"},
        },
    )
    ts = steps(MIDNIGHT, 4 * 24, 3600)
    output(station, "import", station.write_csv(ts, weather(ts - 1800)))
    return station


def views(station):
    for view in station.column("SELECT name FROM sqlite_master WHERE type = 'view'"):
        columns = station.column("SELECT name FROM pragma_table_info(?) ORDER BY cid", view)
        yield from in_order(f"view {view} column", columns)


def exports(station):
    (tables,) = [item for item in main.commands["export"].params if type(item) is click.Argument]
    for table in tables.type.choices:
        header = next(csv.reader(output(station, "export", table).splitlines()))
        yield from in_order(f"export {table} csv column", header)
        first_line = output(station, "export", table, "--format", "jsonl").splitlines()[0]
        yield from json_fields(f"export {table} jsonl", json.loads(first_line))


def analyses(station):
    typical_year = station.folder / "typical.epw"
    output(station, "export", "-o", typical_year)
    extras = {"report": ["--typical-year", typical_year, "--reflectance", 0.2]}
    for command in ("report", "assess", "diagnose"):
        result = output(station, command, "--json", *extras.get(command, []))
        yield from json_fields(f"json {command}", json.loads(result))


def analysis_without_inputs(station):
    """With GHI alone, for a day and then for part of one, the report says what each part needs."""
    ts = steps(MIDNIGHT, 144 + 60, 600)
    output(station, "import", station.write_csv(ts, {"ghi": weather(ts - 300)["ghi"]}))
    for day in ("2026-06-21", "2026-06-22"):
        result = output(station, "report", "--json", "--from", day, "--to", day)
        yield from json_fields("json report", json.loads(result))


# The daemon and the dashboard


def live_station(station):
    """Run the simulator, the daemon and the dashboard, with one alert open."""
    with (
        start_broker(station.folder) as broker,
        Subscriber(broker.port) as subscriber,
        Processes(quiet=True) as processes,
    ):
        configure_at_noon(station, broker.port)
        web_port = free_port()
        processes.gvilog("simulate", "-c", station.path)
        processes.gvilog("serve", "-c", station.path, "--listen", f"127.0.0.1:{web_port}")
        wait_for((station.folder / "tty").exists)
        daemon = processes.gvilog("run", "-c", station.path)
        wait_for(lambda: subscriber.messages or daemon.popen.poll() is not None)
        assert subscriber.messages, daemon.output
        wait_for(lambda: len(station.query("SELECT * FROM horizontal WHERE ghi > 0")) >= 2)
        wait_for(lambda: listening(web_port))

        yield from json_fields("json status", json.loads(station.gvilog("status", "--json").stdout))
        yield from routes(web_port, station.column("SELECT date FROM gvi_daily")[0])
        daemon.stop()
        wait_for(lambda: any(message.payload == b"offline" for message in subscriber.messages))
        yield from topics(subscriber.messages)


def configure_at_noon(station, broker_port):
    """Put the station where it is about noon, so that it has daylight and one date throughout."""
    hours_east = 12 - datetime.now(UTC).hour
    channels = ("ghi", "dni", "dhi", "v_s")
    registers = {name: {"address": 2 * n, "type": "float32"} for n, name in enumerate(channels)}
    port = str(station.folder / "tty")
    station.configure(
        {"latitude": 0, "longitude": 15 * hours_east, "timezone": f"Etc/GMT{-hours_east:+}"},
        timing={"sample": 1, "interval": 2, "clock_wait": 0},
        alerts={"disk_low_mb": 10**9, "diagnose": False},
        mqtt={"host": "127.0.0.1", "port": broker_port, "home_assistant": True},
        instruments={"roof": {"driver": "modbus", "port": port, "registers": registers}},
        channels={name: {"instrument": "roof"} for name in channels},
        facades={"south": SOUTH},
    )


def topics(messages):
    for message in messages:
        items = [f"mqtt {message.topic}"]
        if message.payload.startswith(b"{"):
            items += json_fields(items[0], json.loads(message.payload))
        for item in items:
            item = item.replace("gvilog/test/", "gvilog/<station>/")
            yield item.replace("gvilog_test", "gvilog_<station>").replace("south", "<facade>")


def routes(port, day):
    def get(url):
        connection = HTTPConnection("127.0.0.1", port, timeout=60)
        connection.request("GET", url)
        with connection.getresponse() as response:
            kind = response.headers.get_content_type()
            return response.status, kind, response.read().decode("utf-8-sig")

    for route, parameters in ROUTES.items():
        prefix, url = f"http {route}", route.format(day=day, month=day[:7], year=day[:4])
        status, kind, body = get(url)
        yield f"{prefix} answers {status} {kind}"
        if kind == "application/json":
            yield from json_fields(prefix, json.loads(body))
        elif kind == "text/csv":
            yield from in_order(f"{prefix} column", next(csv.reader(body.splitlines())))
        elif route == "/metrics" and status == 200:
            yield from metrics(body)
        for parameter in parameters:
            # A route that did not know the parameter would not refuse its value.
            status, kind, body = get(f"{url}?{parameter}=nonsense")
            if status == 400:
                yield f"{prefix} parameter {parameter}"
            if kind == "application/json":
                yield from json_fields(f"{prefix} refusal", json.loads(body))


def metrics(text):
    for family in text_string_to_metric_families(text):
        yield f"metric {family.name} {family.type}"
        for sample in family.samples:
            yield from (f"metric {family.name} label {label}" for label in sample.labels)


# The Python API


def python_api():
    # Some attributes are on the objects, and not on their classes.
    sun = solar.solar_position([NOON], 42, -4)
    sky, plane = solar.erbs(sun, [800]), solar.Plane(90, 180)
    irradiance = solar.transpose(sky, plane)["perez"]
    examples = {type(item): item for item in (sun, sky, plane, irradiance)}

    for module in (solar, solar.qc):
        for name in module.__all__:
            prefix, value = f"python {module.__name__}.{name}", getattr(module, name)
            yield prefix
            if callable(value):
                yield from signature(prefix, value)
            if isinstance(value, type):
                yield from attributes(prefix, examples.get(value, value))
            elif isinstance(value, int):
                yield f"{prefix} is {value}"
    yield from (f"python logger.solar.MODELS has {name}" for name in solar.MODELS)
    yield from in_order("python logger.solar.SKY_CLASSES item", solar.SKY_CLASSES)


def attributes(prefix, example):
    for name in dir(example):
        if not name.startswith("_"):
            value = getattr(example, name)
            yield f"{prefix} {'method' if callable(value) else 'attribute'} {name}"
            if callable(value):
                yield from signature(f"{prefix}.{name}", value)


def signature(prefix, function):
    """Which parameters can be given by position, which by keyword, and their defaults."""
    parameters = inspect.signature(function).parameters.values()
    positional = [item.name for item in parameters if item.kind < item.KEYWORD_ONLY]
    yield from in_order(f"{prefix} position", positional)
    for item in parameters:
        if item.kind != item.POSITIONAL_ONLY:
            yield f"{prefix} keyword {item.name}"
        if item.default is not item.empty:
            default = "MODELS" if item.default == solar.MODELS else repr(item.default)
            yield f"{prefix} default {item.name}={default}"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        new = offered(Path(folder)) - read_snapshot()
    add_to_snapshot(new)
    print(f"{SNAPSHOT}: {len(new)} items added")
