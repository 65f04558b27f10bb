"""From a table's columns to the station's channels."""

import math
from collections.abc import Mapping, Sequence

from logger.config.problems import show, suggest
from logger.instruments.driver import InstrumentError
from logger.instruments.pakbus.tables import Column, Table, lookup_key
from logger.pipeline.samples import Cadence, Samples
from logger.solar.qc import FAILED, PASSED


def find_columns(
    table: Table, fields: Mapping[str, str]
) -> tuple[dict[str, Column], dict[str, str]]:
    """Each channel's column, and as a trouble those that have none. With none at all it raises."""
    columns = table.columns()
    names = [column.name for column in columns.values()]
    found = {c: columns[lookup_key(f)] for c, f in fields.items() if lookup_key(f) in columns}
    missing = " ".join(
        f"Table {table.name} has no field {show(field)}. {suggest(field, names)}"
        for channel, field in fields.items()
        if channel not in found
    )
    if missing and not found:
        raise InstrumentError(missing)
    return found, {"field_missing": missing} if missing else {}


def to_samples(
    ts: Sequence[int], cadence: Cadence, values: Mapping[str, Sequence[float]]
) -> Samples:
    """The logger writes NaN for a measurement that failed or was out of range."""
    verdicts = {
        channel: [FAILED if math.isnan(value) else PASSED for value in column]
        for channel, column in values.items()
    }
    return Samples.of(ts, cadence, values, verdicts)
