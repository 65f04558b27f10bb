"""Check for a sensor whose gain has changed, for example through dirt, damp or a wrong calibration.

1. Compare GHI with DHI + DNI·cos Z. This comes first, since a fault there affects every façade.
2. Compare each façade with Perez. The model's error follows the hour and the clouds, so fit that
   pattern and remove it. What is left is the sensor's gain on each day.
3. Look for steps and drifts in each daily gain (see `steps_and_drifts`). A change that most façades
   share is blamed on the horizontal sensors.

A gain is the natural logarithm of measured over expected, so 0.06 is about 6 % high.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from datetime import date

import numpy as np

from logger.config import Config
from logger.config.channels import Calibration
from logger.config.schema import COMPONENTS
from logger.diagnose.advice import Commands, code_block, table_name
from logger.diagnose.albedo import SNOW_ALBEDO, median_albedo_excess
from logger.diagnose.daily_series import DailySeries
from logger.diagnose.daylight import SUNNY_DNI, DaylightData, FacadeSensor
from logger.diagnose.findings import STATION, Finding, Outcome, Unchecked, quoted
from logger.diagnose.steps_and_drifts import (
    MIN_CHANGE,
    MIN_DRIFT_DAYS,
    MIN_STEP_DAYS,
    GainChange,
    Tolerance,
    find_changes,
)
from logger.pipeline.calendar import midnight
from logger.solar.arrays import Floats, Mask, floats, ratio

_OVERCAST_DNI = 20.0  # W/m²; an overcast sky has less DNI than this
_RECENT_DAYS = 7  # a gain counts as checked only with two good days among these last ones
_SAME_START_DAYS = 3  # changes that begin within this many days may have one cause
_CORRELATION_HOURS = 5.0  # residuals of the pattern that are this far apart are independent

# These are sizes of a gain.
_WEATHER_ERROR = 0.012  # what the weather adds to a day's error, however many hours the day has
_MAX_DAILY_ERROR = 0.15  # a day that is less precise is left out
_TERM_SIZE = 0.1  # the likely size of each term of the pattern
_DAY_SCATTER = 0.01  # the least scatter of whole days around the pattern

# These are shares of the light from the sky and the ground.
_SEASONAL_ERROR = 0.004  # how much the model's error may move for each degree of declination
_DECOMPOSITION_ERROR = 0.1  # the model's further error if the beam is estimated from GHI


def check_gains(data: DaylightData, commands: Commands) -> Iterator[Outcome]:
    has_all_components = set(COMPONENTS) <= set(data.config.channels)
    if has_all_components:
        yield from _check_closure(data)
    yield from _check_facades(data, commands)
    if not has_all_components and len(data.sensors) < 2:
        needs = "ghi, dni and dhi, or two façades with sensors"
        yield Unchecked("gain_step", STATION, needs)
        yield Unchecked("gain_drift", STATION, needs)


def _check_closure(data: DaylightData) -> Iterator[Outcome]:
    """Compare the components. DNI's gain shows only in sunshine, and DHI's best under cloud."""
    zeros = np.zeros(data.days.count)
    tolerance = Tolerance(bias=zeros, seasonal=zeros)
    for weather, suspects, rows in (
        ("in sunshine", "GHI and DNI", data.dni > SUNNY_DNI),
        ("under an overcast sky", "DHI and GHI", data.dni < _OVERCAST_DNI),
    ):
        changes, _ = find_changes(_daily_closure(data, rows), tolerance)
        for change in changes:
            yield _closure_finding(change, weather, suspects, data)
            affected = data.during(change.segment) | data.in_transition(change.segment)
            for sensor in data.sensors:
                sensor.measured[affected] = np.nan
        if changes:
            return
    yield from _unchecked(STATION, _daily_closure(data, ~np.isnan(data.dni)), tolerance, data)


def _daily_closure(data: DaylightData, chosen: Mask) -> DailySeries:
    """The gain of GHI against DHI + DNI·cos Z in the chosen rows, even if they failed QC."""
    sun = data.sky.sun
    closure = ratio(data.ghi, data.dhi + data.dni * sun.cos_zenith, np.nan)
    rows = chosen & (sun.zenith < 75) & (data.ghi > 50) & (closure > 0.3) & (closure < 3)
    gains = np.log(np.where(rows, closure, np.nan))
    value, error = data.daily_mean(gains, errors=np.hypot(0.015, ratio(3, data.ghi, np.nan)))
    return DailySeries(value, np.hypot(error, _WEATHER_ERROR))


def _check_facades(data: DaylightData, commands: Commands) -> Iterator[Outcome]:
    fits = [_GainFit(sensor, data) for sensor in data.sensors]
    gains = [fit.daily() for fit in fits]
    changes = [find_changes(gain, fit.tolerance)[0] for gain, fit in zip(gains, fits, strict=True)]
    shared = list(_shared_changes(changes))
    for change in shared:
        yield _shared_finding(change, data)
    for sensor, fit, gain, found in zip(data.sensors, fits, gains, changes, strict=True):
        unshared = [change for change in found if not any(_coincide(change, s) for s in shared)]
        for change in unshared:
            yield _facade_finding(change, sensor, data, commands)
        if not unshared:
            yield from _unchecked(sensor.name, gain, fit.tolerance, data)


def _shared_changes(changes_by_facade: list[list[GainChange]]) -> Iterator[GainChange]:
    """For each change that most façades share, that of the façade where it has the median size."""
    if len(changes_by_facade) < 2:
        return
    all_changes = [change for changes in changes_by_facade for change in changes]
    remaining = all_changes
    for change in all_changes:
        group = [other for other in remaining if _coincide(other, change)]
        if 2 * len(group) > len(changes_by_facade):
            group.sort(key=lambda other: abs(other.segment.level))
            yield group[len(group) // 2]
            remaining = [other for other in remaining if not _coincide(other, change)]


def _coincide(one: GainChange, other: GainChange) -> bool:
    """Whether two changes go the same way, and begin at about the same time."""
    same_sign = one.segment.level * other.segment.level > 0
    days_apart = abs(one.segment.first - other.segment.first)
    return same_sign and days_apart <= _SAME_START_DAYS + max(one.drift_days, other.drift_days)


def _unchecked(
    source: str, gain: DailySeries, tolerance: Tolerance, data: DaylightData
) -> Iterator[Unchecked]:
    """Where no change was found, say if there were too few good days to find one."""
    known = gain.known_days
    good_days = known[tolerance.bias[known] < MIN_CHANGE / 2]
    up_to_date = (good_days >= data.days.count - _RECENT_DAYS).sum() >= 2
    needs = "days of good readings with no snow or other fault, two of them in the last week"
    if data.ghi_alone:
        needs += ". It also needs dhi or dni"
    days_for_step = 2 * MIN_STEP_DAYS
    days_for_drift = MIN_DRIFT_DAYS + 1
    if len(good_days) < days_for_step or not up_to_date:
        yield Unchecked("gain_step", source, f"{days_for_step} {needs}")
    if len(good_days) < days_for_drift or not up_to_date:
        yield Unchecked("gain_drift", source, f"{days_for_drift} {needs}")


class _GainFit:
    """Separates one sensor's daily gain from the pattern in the errors of Perez."""

    def __init__(self, sensor: FacadeSensor, data: DaylightData) -> None:
        sky = data.sky
        rows = (
            (sky.sun.zenith < 80) & (sky.ghi > 60) & (sensor.measured > 0) & (sensor.expected > 0)
        )
        expected = np.where(rows, sensor.expected, np.nan)
        direct_share = sensor.direct / expected
        self._data = data
        self._rows = rows
        self._gains = np.log(sensor.measured / expected)
        self._terms = _pattern_terms(direct_share, data)[rows]

        # Perez is best in full sun, and worst for the circumsolar light of a cloudy sky.
        diffuse_error = 0.07 * (1 - direct_share)
        offset_error = 6 / expected
        circumsolar_error = np.where(data.sunny, 0, 0.1 * direct_share)
        self._errors = np.sqrt(0.02**2 + diffuse_error**2 + offset_error**2 + circumsolar_error**2)

        ground_error = _albedo_uncertainty(sensor, data) * sensor.ground_per_albedo / expected
        bias = data.daily_mean(ground_error, self._errors).value
        diffuse_share = data.daily_mean(1 - direct_share, self._errors).value
        if data.ghi_alone:
            bias += _DECOMPOSITION_ERROR * diffuse_share
        self.tolerance = Tolerance(np.nan_to_num(bias), _seasonal_error(diffuse_share, data))

    def daily(self) -> DailySeries:
        """The gain on each day.

        The pattern could absorb a part of a real change. So a first fit finds the likely shape of
        the change, and a second fit keeps that shape out of the pattern.
        """
        if not self._rows.any():
            return DailySeries.empty(self._data.days.count)
        first_estimate = self._daily_given(np.zeros(self._data.days.count))
        _, shape = find_changes(first_estimate, self.tolerance)
        return self._daily_given(shape)

    def _daily_given(self, shape: Floats) -> DailySeries:
        rows = self._rows
        pattern, residuals = self._fit_pattern(shape)
        gains, errors = np.full((2, len(rows)), np.nan)
        gains[rows] = self._gains[rows] - pattern
        errors[rows] = self._errors[rows] * np.sqrt(1 + residuals**2 / 4)
        value, error = self._data.daily_mean(gains, errors)
        error = np.sqrt((0.7 * error) ** 2 + _WEATHER_ERROR**2 + (self.tolerance.bias / 2) ** 2)
        return DailySeries(np.where(error < _MAX_DAILY_ERROR, value, np.nan), error)

    def _fit_pattern(self, shape: Floats) -> tuple[Floats, Floats]:
        """Each row's value of the pattern, and its residual in standard errors.

        This is a ridge regression with a random effect for each day, reweighted against outliers.
        """
        rows = self._rows
        day = self._data.day[rows]
        hours = self._data.hours[rows]
        errors = self._errors[rows]
        term_count = self._terms.shape[1]

        # The sun's path changes with the date, so the pattern could imitate a slow change of gain.
        # Three terms with almost no penalty take that change instead. The target comes last.
        months = (day - day.mean()) / 30
        table = np.column_stack(
            [self._terms, months, months**2, 10 * shape[day], self._gains[rows]]
        )
        penalty = np.diag([_TERM_SIZE**-2] * term_count + [0.01] * 3)

        _, firsts, day_index = np.unique(day, return_index=True, return_inverse=True)
        residuals = np.zeros(len(day))
        day_scatter = np.full(len(firsts), 0.3)
        for _ in range(4):
            weights = hours / _CORRELATION_HOURS / (errors**2 * (1 + residuals**2 / 4))
            day_totals = np.add.reduceat(weights, firsts)
            day_means = np.add.reduceat(table * weights[:, None], firsts) / day_totals[:, None]
            day_weights = 1 / (1 / day_totals + day_scatter**2)
            # The variation within days and that between days each add to the normal equations.
            within = table - day_means[day_index]
            between = day_means - day_weights @ day_means / day_weights.sum()
            normal = within.T @ (within * weights[:, None])
            normal += between.T @ (between * day_weights[:, None])
            coefficients = np.linalg.solve(normal[:-1, :-1] + penalty, normal[:-1, -1])
            target_minus_fit = np.append(-coefficients, 1)
            residuals = within @ target_minus_fit / errors
            day_scatter = np.hypot(_DAY_SCATTER, between @ target_minus_fit / 2)
        pattern = self._terms @ coefficients[:term_count]
        return pattern - weights @ pattern / weights.sum(), residuals


def _pattern_terms(direct_share: Floats, data: DaylightData) -> Floats:
    """What the errors of Perez may depend on, as an array by row and term.

    It has the time of day rather than the sun's position, which would also give away the date.
    """
    sky = data.sky
    cloud = np.minimum(ratio(sky.dhi, sky.ghi, 1), 1)
    brightness = np.log(np.maximum(sky.dhi / sky.sun.cos_zenith / 300, 0.01))
    terms = []
    # Seven bell curves cover the day from about 6:00 to 18:00, for cloudy and for clear skies.
    for centre in np.linspace(-1.2, 1.2, 7):
        bell = np.exp(-(((2.5 * data.time_of_day - centre) / 0.45) ** 2))
        terms += [bell * cloud, bell * (1 - cloud)]
    terms += [direct_share, direct_share**2, direct_share * cloud]
    terms += [cloud, cloud**2, cloud * brightness]
    return np.array(terms).T


def _albedo_uncertainty(sensor: FacadeSensor, data: DaylightData) -> Floats:
    """How wrong each row's albedo may be. Snow changes daily, and may be too brief to report."""
    others = [s for s in data.sensors if s is not sensor and s.ground_per_albedo.any()]
    excess = median_albedo_excess(others or [sensor], data)
    # The sensor's own excess may come from its gain, so that must be larger to count as snow.
    threshold = 0.15 if others else 0.25
    brief_snow = np.where(excess > threshold, excess, 0)
    known_snow = np.where(sensor.albedo > SNOW_ALBEDO, 0.4, 0)
    return floats(np.maximum(known_snow, brief_snow))


def _seasonal_error(diffuse_share: Floats, data: DaylightData) -> Floats:
    """How the gain may seem to move, as plants, shadows and the model's error follow the season."""
    dates = [data.days.date(day) for day in range(data.days.count)]
    day_of_year = np.array([day.timetuple().tm_yday for day in dates])
    declination = -23.4 * np.cos(2 * np.pi * (day_of_year + 10) / 365.25)
    known = diffuse_share[~np.isnan(diffuse_share)]
    return floats(_SEASONAL_ERROR * declination * (known.mean() if len(known) else 0))


def _closure_finding(
    change: GainChange, weather: str, suspects: str, data: DaylightData
) -> Finding:
    return _finding(
        change,
        data,
        source=STATION,
        subject="Compared with DNI and DHI, the GHI sensor",
        reference=f"DHI + DNI·cos Z {weather}",
        advice=(
            f"Clean, level and check the {suspects} sensors, since either may have changed. "
            "Check the tracker too."
        ),
    )


def _shared_finding(change: GainChange, data: DaylightData) -> Finding:
    # If most façades seem to read high, it is more likely that the horizontal sensors read low.
    opposite = replace(change.segment, level=-change.segment.level)
    return _finding(
        replace(change, segment=opposite),
        data,
        source=STATION,
        subject="Compared with most façades, the horizontal irradiance",
        reference="the median façade",
        advice=(
            "Clean, level and check the horizontal sensors. If they are good, the façades' sensors "
            "have changed together, for example in a dust storm."
        ),
    )


def _facade_finding(
    change: GainChange, sensor: FacadeSensor, data: DaylightData, commands: Commands
) -> Finding:
    segment = change.segment
    advice = ""
    if segment.ongoing:
        advice += "Clean and level the sensor, and check its desiccant and its calibration. "
    if segment.level > 0:
        advice += "If the readings rose after cleaning, the earlier ones were too low. "
    if len(data.sensors) == 1:
        advice += (
            "With only one façade, a change in the ground or in the horizontal sensors would look "
            "the same. "
        )
    advice += "To leave these readings out:"
    advice += commands.mark_segment([sensor.channel], segment, data.days, "gain changed")

    since = segment.dates(data.days).since
    if since and segment.ongoing and not change.drift_days:
        if entry := _calibration_entry(data.config, sensor.channel, since, math.exp(segment.level)):
            advice += (
                f"\nOr correct them. Confirm the size with a reference sensor, and then add:{entry}"
                f"\nThen run:{commands.reprocess(since)}"
            )
        else:
            advice += (
                "\nThe channel has a calibration entry that starts near or after that day. "
                "Check that entry first."
            )
    return _finding(
        change,
        data,
        source=sensor.name,
        subject=f"The sensor of façade {quoted(sensor.name)}",
        reference="the Perez model under similar sun and sky",
        advice=advice,
    )


def _finding(
    change: GainChange, data: DaylightData, source: str, subject: str, reference: str, advice: str
) -> Finding:
    segment = change.segment
    when = segment.dates(data.days)
    percent = 100 * math.expm1(segment.level)
    size = f"{abs(percent):.0f} % {'high' if percent > 0 else 'low'}"
    evidence = (
        f"Compared with {reference}, {len(segment.days)} days show a difference of "
        f"{percent:+.1f} ± {200 * segment.error:.1f} %"
    )
    if change.drift_days:
        message = f"{subject} has drifted to read {size} {when}."
        evidence += f", which built up over {change.drift_days} days. "
        evidence += "A steady drift fits better than steps."
    else:
        message = f"{subject} reads {size} {when}."
        if segment.from_start and segment.ongoing:
            evidence += ". That is too large to be an error of the model."
        else:
            evidence += " from the days without the fault."
    return Finding(
        kind="gain_drift" if change.drift_days else "gain_step",
        source=source,
        size=round(percent, 1),
        unit="%",
        when=when,
        message=message,
        evidence=evidence,
        advice=advice,
    )


def _calibration_entry(config: Config, channel: str, since: date, factor: float) -> str | None:
    """The TOML that corrects a channel which reads `factor` times the true value.

    It is None if the channel's newest entry starts later than three days before `since`.
    """
    zone = config.station.zone
    entries = config.channels[channel].calibration
    newest = max(entries, key=lambda entry: entry.start(zone), default=Calibration())
    if newest.start(zone) > midnight(since, zone) - 3 * 86400:
        return None
    lines = [f"[[{table_name('channels', channel, 'calibration')}]]", f"since = {since}"]
    if newest.sensitivity:
        lines.append(f"sensitivity = {newest.sensitivity * factor:.4g}")
        if newest.unit:
            lines.append(f'unit = "{newest.unit}"')
    else:
        gain = 1 if newest.gain is None else newest.gain
        lines.append(f"gain = {gain / factor:.4g}")
    if newest.offset:
        lines.append(f"offset = {newest.offset / factor:.4g}")
    return code_block(*lines)
