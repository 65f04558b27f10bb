"""Bring flags and intervals up to date after readings have come or gone in the past."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace
from sqlalchemy import Connection

from logger.config import Config
from logger.config.schema import FUSED, SITE
from logger.config.times import Period
from logger.ingest.history import check_history
from logger.ingest.intervals import sum_energy, update_intervals, with_revisions, withdraw_empty
from logger.ingest.publish import publish_intervals, publish_withdrawn
from logger.ingest.samples import flag_samples, read_neighbourhood
from logger.ingest.site_state import site_states_for_each_day
from logger.pipeline.fused_model import add_sensor_models
from logger.pipeline.irradiance import rows_split_again
from logger.pipeline.qc import affected_rows, look_back
from logger.pipeline.revisions import changed
from logger.pipeline.samples import LONGEST_SPAN, Samples
from logger.pipeline.time_weights import interval_ends
from logger.store import pending, retention
from logger.store.intervals import read_intervals, write_site_values
from logger.store.samples import write_samples
from logger.store.setups import register_setup
from logger.store.site_states import delete_site_states


class Rebuilt(NamedTuple):
    changed: int = 0  # intervals that are new or have changed
    withdrawn: int = 0  # intervals that were deleted, since they have no reading left


def rebuild(
    connection: Connection,
    config: Config,
    moved: Samples,
    now: int,
    publish: bool,
    more_ends: Sequence[int] = (),
) -> Rebuilt:
    """`moved` has the readings that have come or gone. `more_ends` are out of date as well."""
    if not moved:
        return Rebuilt()
    interval = config.timing.interval
    after, until = int(moved.start.min()), int(moved.ts[-1])
    first, last = min([after, *more_ends]), max([until + look_back(config), *more_ends])
    stored = read_neighbourhood(connection, config, first, last)
    flagged = flag_samples(connection, config, stored)
    to_write, to_average = affected_rows(stored, flagged.samples, moved.ts, config)
    outdated = stored.rows(to_average | rows_split_again(flagged, moved.ts, config))
    ends = {*more_ends, *interval_ends(outdated, interval), *interval_ends(moved, interval)}
    check_history(connection, config, Period(min(ends) - interval, max(ends)))

    setup = register_setup(connection, config, now)
    write_samples(connection, flagged.samples.rows(to_write), setup)
    # The daemon closes an interval when it is whole. But one that it has closed must be right now.
    ends -= pending.all_ends(connection).difference(
        read_intervals(connection, config, min(ends) - 1, max(ends)).end.tolist()
    )
    withdrawn = withdraw_empty(connection, config, stored, after, until)
    updated = update_intervals(connection, config, flagged, sorted(ends), now)
    if publish and withdrawn:
        publish_withdrawn(connection, config, after, until + LONGEST_SPAN)
    if publish and updated:
        publish_intervals(connection, config, updated.revised)
    return Rebuilt(len(updated.revised) if updated else 0, withdrawn)


def rebuild_site_values(
    connection: Connection, config: Config, after: int, until: int, publish: bool
) -> int:
    """Work out `site` and `fused` again for whole days, and count the intervals that change.

    Their values rest on all the days before, so a change to the past puts them out of date.
    """
    delete_site_states(connection, after - 1, until)  # the daemon may have saved one meanwhile
    stored = read_intervals(connection, config, after, until)
    if not stored or not all(SITE in facade.models for facade in stored.facades.values()):
        return 0
    # Intervals that were stored without `fused` lack what it needs.
    models = {model for facade in stored.facades.values() for model in facade.models}
    compute = tuple(name for name in config.models.compute if name != FUSED or FUSED in models)
    config = replace(config, models=replace(config.models, compute=compute))
    states = site_states_for_each_day(connection, config, stored, stored)
    new = add_sensor_models(stored, states, config)
    had_both = [
        facade.computed == new.facades[name].computed for name, facade in stored.facades.items()
    ]
    is_final = np.isin(stored.end, retention.final_ends(connection, after, until))
    is_revised = changed(stored, new) & np.logical_and.reduce(had_both) & ~is_final
    if not is_revised.any():
        return 0
    revised = with_revisions(connection, stored, new, is_revised).rows(is_revised)
    write_site_values(connection, revised)
    sum_energy(connection, config, int(revised.start[0]), int(revised.end[-1]))
    if publish:
        whole = read_intervals(connection, config, after, until, whole=True)
        publish_intervals(connection, config, whole.rows(is_revised))
    return len(revised)
