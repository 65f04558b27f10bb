"""Probe a Campbell logger."""

import math
import textwrap
import time
from contextlib import closing

from logger.config import Config
from logger.config.instruments import PakbusInstrument
from logger.instruments.links import link_for
from logger.instruments.pakbus.channels import find_sources, wanted_of
from logger.instruments.pakbus.client import Client
from logger.instruments.pakbus.table_driver import DRIFT_ALERT
from logger.instruments.pakbus.table_reader import TableReader, describe_clock
from logger.instruments.pakbus.tables import Field, Table
from logger.instruments.pakbus.values import decode_number
from logger.instruments.probe.findings import Findings

_STATES = {0: "no program", 1: "running", 2: "failed to compile", 3: "paused"}


def probe_pakbus(config: Config, name: str, settings: PakbusInstrument, findings: Findings) -> None:
    with (
        closing(link_for(settings)) as link,
        closing(Client(link, settings)) as client,
        client.session() as program,
    ):
        about = program.statistics
        findings.say("model", about.os_version)
        findings.say("serial_number", about.serial_number)
        findings.say(
            "program", f"{about.program}, {_STATES.get(about.state, 'in an unknown state')}"
        )
        if _STATES.get(about.state) != "running":
            findings.problem("its program is not running")
        error = client.clock() - settings.offset_seconds - time.time()
        if abs(error) > DRIFT_ALERT and not settings.is_public:
            findings.problem(describe_clock(error, settings))
        else:
            findings.say("clock", f"{error:+.1f} s from ours")
        for table in program.tables:
            _list(table, findings)
        _read(config, name, settings, client, program.table(settings.table), findings)


def _list(table: Table, findings: Findings) -> None:
    kept = f"keeps {table.capacity} records"
    if table.step:
        kept = f"every {table.step:g} s, keeps {table.capacity * table.step / 86400:.1f} days"
    findings.say("table", f"{table.name}: {kept if table.capacity > 1 else 'present values'}")
    # The logger's own table has over a hundred, and none is a measurement.
    names = ", ".join(map(_described, table.fields)) if table.name != "Status" else ""
    for line in textwrap.wrap(names, 76, break_long_words=False):
        findings.say("", f"  {line}".replace("\u00a0", " "))


def _described(field: Field) -> str:
    names = field.element_names() or [field.name]
    shown = names[0] if len(names) == 1 else f"{names[0]} to {names[-1]}"
    return (f"{shown} [{field.units}]" if field.units else shown).replace(" ", "\u00a0")


def _read(
    config: Config,
    name: str,
    settings: PakbusInstrument,
    client: Client,
    table: Table,
    findings: Findings,
) -> None:
    wanted, now = wanted_of(config, name), time.time()
    sources, troubles = find_sources(table, wanted, now)
    columns = {channel: source.column for channel, source in sources.items()}
    for trouble in troubles.values():
        findings.problem(trouble)
    if settings.is_public:
        values = {channel: client.value(table, column) for channel, column in columns.items()}
    else:
        reader = TableReader(table, wanted, settings, config.timing, now)
        if (newest := client.newest(table)) is None:
            findings.say("record", f"{table.name} is empty")
            return
        findings.say("record", f"{newest.number} of {table.name}, at {reader.when(newest.time)}")
        if table.step and not reader.is_fresh(newest, client.clock()):
            findings.problem("that record is old: the program is not writing to the table")
        values = {
            c: decode_number(at.field.type, newest.data[at.place]) for c, at in columns.items()
        }
    for channel, number in values.items():
        field, value = wanted[channel].field, sources[channel].reading(number, now)
        findings.value(config, name, field, value, now)
        if math.isnan(number):
            findings.problem(f"the logger could not measure {field}; check its wiring")
        elif value != number:
            findings.say("", f"  converted from {number:.8g} {columns[channel].field.units}")
