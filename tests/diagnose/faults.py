"""Faults put into stored intervals, with the flags that QC would have given them."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from msgspec.structs import replace as with_keys

from logger.config import Config
from logger.config.times import Period
from logger.diagnose.diagnosing import diagnose
from logger.diagnose.readings import readings_of
from logger.pipeline.intervals import Intervals
from logger.solar import Plane, complete, qc, transpose
from logger.store.intervals import load_intervals

PEREZ = {"compute": ["perez"]}  # the others only slow an import down


@dataclass(frozen=True)
class Case:
    """A station's data. Days count from 0, and a fault lasts from day `since` to before `until`."""

    config: Config
    history: Intervals

    @classmethod
    def of(cls, station):
        return cls(station.config, load_intervals(station.config, Period()))

    @property
    def day(self):
        return self.history.days[1]

    def date(self, day):
        return self.history.days[0][day]

    def diagnosis(self):
        return diagnose(readings_of(self.history, self.config), self.config, Path("station.toml"))

    def found(self):
        return [(finding.kind, finding.source) for finding in self.diagnosis().findings]

    def finding(self, kind, source):
        """The only one."""
        findings = self.diagnosis().findings
        assert [(finding.kind, finding.source) for finding in findings] == [(kind, source)]
        return findings[0]

    def during(self, since=0, until=10**6):
        return (self.day >= since) & (self.day < until)

    def days(self, since, until):
        return replace(self, history=self.history.rows(self.during(since, until)))

    def configured(self, name, **keys):
        facades = self.config.facades | {name: with_keys(self.config.facades[name], **keys)}
        return replace(self, config=with_keys(self.config, facades=facades))

    def with_albedo(self, albedo):
        station = with_keys(self.config.station, albedo=albedo)
        return replace(self, config=with_keys(self.config, station=station))

    def only(self, *names):
        facades = {name: self.config.facades[name] for name in names}
        return replace(self, config=with_keys(self.config, facades=facades))

    def horizontals(self, **changed):
        """With other readings of ghi, dni or dhi."""
        history = self.history
        light = {name: getattr(history, name) for name in ("ghi", "dni", "dhi")}
        light |= {name: np.broadcast_to(values, len(history)) for name, values in changed.items()}
        sun, sky = history.sun, complete(history.sun, **light)
        worst = np.maximum(
            qc.closure(sun, **light), qc.diffuse_ratio(sun, light["ghi"], light["dhi"])
        )
        used = {f"{name}_used": getattr(sky, name) for name in light}
        usable = history.usable & (worst != qc.FAILED)
        return replace(self, history=replace(history, usable=usable, **light, **used))

    def late(self, minutes, *days):
        shift, history = 60 * minutes * self.during(*days), self.history
        moved = replace(history, start=history.start + shift, end=history.end + shift)
        return replace(self, history=moved.rows(np.argsort(moved.end))).horizontals()

    def measured(self, name):
        return self.history.facades[name].measured

    def reading(self, name, values, *days):
        history, wall = self.history, self.history.facades[name]
        values = np.where(self.during(*days), values, wall.measured)
        dropped = qc.physical(history.sun, values, self.config.facades[name].plane) == qc.FAILED
        wall = replace(
            wall,
            measured=np.where(dropped, np.nan, values),
            usable=wall.usable & ~dropped,
            failed=wall.failed | {"physical": dropped.astype(int)},
        )
        return replace(self, history=replace(history, facades=history.facades | {name: wall}))

    def scaled(self, name, gain, *days):
        return self.reading(name, self.measured(name) * gain, *days)

    def swapped(self, names, *days):
        case = self
        for name, other in zip(names, np.roll(names, -1), strict=True):
            case = case.reading(name, self.measured(other), *days)
        return case

    def moved(self, name, *days, turn=0, horizon=(), albedo=None):
        """Scaled as Perez says that the light would change."""
        plane, sky, usual = (
            self.config.facades[name].plane,
            self.history.sky,
            self.config.station.albedo,
        )
        other = Plane(plane.tilt, plane.azimuth + turn, horizon)
        before = transpose(sky, plane, "perez", albedo=usual)["perez"].total
        after = transpose(sky, other, "perez", albedo=albedo or usual)["perez"].total
        return self.scaled(name, (after + 0.1) / (before + 0.1), *days)
