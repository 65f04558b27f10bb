"""The `fused` model's estimate. `logger.fusion` has the method."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from logger.fusion.causes import (
    ALBEDO,
    BEAM,
    GAIN,
    Expected,
    Facades,
    expect,
    prior_variance,
    with_site,
)
from logger.fusion.posterior import Sensors
from logger.fusion.skies import Skies, any_sky, as_measured, from_ghi
from logger.site.model import twilight_margin
from logger.solar import Plane, Sky
from logger.solar.arrays import Floats, Ints, Mask, add_up, floats, ratio
from logger.solar.clear_sky import highest_dni
from logger.solar.plane import Geometry
from logger.solar.sky import NIGHT_ZENITH, select_sky

_BAND_WIDTH = 1.7  # standard deviations. The errors have long tails, so this holds about 95 %.
_LEAST_SENSORS = 2  # to do without the horizontals
_MOST_MISFIT = 12.0  # χ². Above it, the horizontals are doubted even if they have passed QC.
_ODDS_IF_PASSED = 0.001  # that they are wrong all the same. After a failure, the odds are even.
_NUMBERS_AT_ONCE = 100_000  # in an array with an element for each sky and pair of façades


class Horizontals(NamedTuple):
    """What the horizontal sensors say. Each array has an element for each interval."""

    sky: Sky  # as the other models took it. It is NaN where they had nothing.
    dni_prior: Floats  # where there is only GHI: the likeliest DNI. Elsewhere it is NaN.
    doubtful: Mask  # where they are missing or have failed QC
    winter: Floats  # see `site.Season`


class Fused(NamedTuple):
    """In W/m², with NaN where the sensors allow no estimate."""

    value: Floats  # These three are indexed [façade, interval].
    low: Floats
    high: Floats
    dni: Floats  # These two are NaN where usable sensors measure the beam or the diffuse light.
    dhi: Floats


def fuse(
    planes: Sequence[Plane],
    sensed: Sequence[int],
    facades: Facades,
    horizontals: Horizontals,
    elevation: float,
) -> Fused:
    """Estimate each façade without its own sensor. `sensed` are the façades that can have one."""
    sky, count = horizontals.sky, len(planes)
    has_reading = ~np.isnan(facades.measured)
    has_sky, has_only_ghi = ~np.isnan(sky.ghi), ~np.isnan(horizontals.dni_prior)
    # The rows are the façades, and then GHI and DNI. Each has a number of sensors to go by.
    others = has_reading.sum(axis=0) - np.vstack([has_reading, np.zeros((2, len(has_sky)), bool)])
    results = mean, variance, misfit = np.full((3, count + 2, len(has_sky)), np.nan)

    def estimate(wanted: Mask, doubt: bool) -> None:
        size = _NUMBERS_AT_ONCE // (count + 4) ** 2 // (8 if doubt else 1)
        for group in (has_only_ghi, has_sky & ~has_only_ghi, ~has_sky):
            for rows in _batches(group & sky.sun.up & wanted.any(axis=0), size):
                new = _fuse_daylight(planes, sensed, facades, horizontals, elevation, rows, doubt)
                results[:, :, rows] = np.where(wanted[:, rows], new, results[:, :, rows])

    estimate(np.broadcast_to(has_sky, others.shape), doubt=False)
    # A horizontal sensor under snow may pass QC. Then all the façades disagree with it.
    by_facades = (horizontals.doubtful | (misfit > _MOST_MISFIT)) & (others >= _LEAST_SENSORS)
    estimate(by_facades, doubt=True)

    margin = _BAND_WIDTH * np.sqrt(np.maximum(variance, 0))
    # Without a horizontal sensor, the others may not see the light that matters here.
    is_vague = ~has_sky & (margin > 0.5 * mean + 20)
    is_vague[-1] = is_vague[-2]
    mean = np.where(is_vague, np.nan, np.maximum(mean, 0))

    down, lit = ~sky.sun.up, sky.sun.zenith < NIGHT_ZENITH
    twilight = np.where(
        has_sky, facades.site, lit * _mean_of_others(facades.measured, others[:count])
    )
    value = np.where(down, twilight, mean[:count])
    margin = np.where(down, twilight_margin(twilight), margin[:count])

    # GHI is the façades' where they stand in for the horizontals, and else the measured one.
    stand_in = by_facades[-1] & (horizontals.doubtful | has_only_ghi)
    is_sound = has_only_ghi & ~horizontals.doubtful
    ghi = np.select([stand_in & ~lit, stand_in & ~down, is_sound], [0, mean[-2], sky.ghi], np.nan)
    most = np.minimum(ratio(ghi, sky.sun.cos_zenith, 0), highest_dni(sky.sun, elevation))
    dni = np.select([np.isnan(ghi), down], [np.nan, 0], np.minimum(mean[-1], most))
    dhi = ghi - dni * sky.sun.cos_zenith
    return Fused(value, np.maximum(value - margin, 0), value + margin, dni, dhi)


def _batches(chosen: Mask, size: int) -> Iterator[Ints]:
    rows, size = np.flatnonzero(chosen), max(size, 1)
    return (rows[start : start + size] for start in range(0, len(rows), size))


def _mean_of_others(measured: Floats, others: Ints) -> Floats:
    """In twilight every façade gets about the same."""
    is_other = ~np.eye(len(measured), dtype=bool)[:, :, None]
    total = add_up(np.where(is_other, np.fmax(measured, 0)[:, None], 0))
    return np.where(others >= _LEAST_SENSORS, total / np.maximum(others, 1), np.nan)


def _fuse_daylight(
    planes: Sequence[Plane],
    sensed: Sequence[int],
    facades: Facades,
    horizontals: Horizontals,
    elevation: float,
    rows: Ints,
    doubt: bool,
) -> Floats:
    """What `Posterior.of` gives, for intervals that all have the same kind of horizontals."""
    sky, dni_prior = select_sky(horizontals.sky, rows), horizontals.dni_prior[rows]
    sun, winter = sky.sun, horizontals.winter[rows]
    facades = Facades._make(part[:, rows] for part in facades)
    geometry = Geometry(planes, sun)
    sensed = list(sensed or [0])  # A façade with no reading stands in for an empty list.

    parts: list[tuple[Skies, Expected]] = []
    if not np.isnan(sky.ghi[0]):
        is_measured = np.isnan(dni_prior[0])
        skies = as_measured(sky) if is_measured else from_ghi(sun, sky.ghi, dni_prior, elevation)
        expected = expect(sun, skies, geometry, facades, winter)
        borrowed = _borrowed(sky, geometry, facades, winter)
        parts.append((skies, with_site(expected, skies, sky, geometry, facades, borrowed)))
    if doubt:
        skies = any_sky(sun, elevation)
        odds = np.where(horizontals.doubtful[rows], 1, _ODDS_IF_PASSED)
        skies = skies._replace(log_prior=skies.log_prior + np.log(odds))
        parts.append((skies, expect(sun, skies, geometry, _unlearnt(facades), winter)))
    all_skies, all_expected = zip(*parts, strict=True)
    skies = Skies._make(map(np.concatenate, zip(*all_skies, strict=True)))
    expected = Expected._make(
        np.concatenate(each, axis=-3) for each in zip(*all_expected, strict=True)
    )

    of_sensors = Expected._make(part[..., sensed, :] for part in expected)
    sensors = Sensors(facades.measured[sensed], of_sensors, skies.log_prior)
    from_all = sensors.posterior()
    results = [
        (sensors.posterior(sensed.index(n)) if n in sensed else from_all).of(
            *(part[..., n, :] for part in expected)
        )
        for n in range(len(planes))
    ]
    if not doubt:
        # The band of `site` is fitted to this station. The sensors narrow it only by so much.
        usual = (facades.familiarity * facades.margin / _BAND_WIDTH) ** 2
        widening = usual / prior_variance(expected, skies)
        for result, factor in zip(results, widening, strict=True):
            result[1] *= np.fmax(factor, 1)
    ghi, dni, _, _, gain_sd, dni_sd = (part[:, 0] for part in skies)
    ghi_causes, dni_causes = np.zeros((2, len(expected.causes), *ghi.shape))
    ghi_causes[GAIN], dni_causes[GAIN], dni_causes[BEAM] = gain_sd * ghi, gain_sd * dni, dni_sd
    results += [from_all.of(ghi, ghi_causes, 0), from_all.of(dni, dni_causes, 0)]
    return floats(np.swapaxes(results, 0, 1))


def _unlearnt(facades: Facades) -> Facades:
    return facades._replace(familiarity=np.zeros_like(facades.familiarity))


def _borrowed(sky: Sky, geometry: Geometry, facades: Facades, winter: Floats) -> Floats:
    """The light of the ground, such as snow, that a façade takes over from those that have learnt.

    Their corrections are treated as the errors of sensors, and only the albedo's part is passed on.
    """
    needed, is_learnt = np.maximum(1 - 2 * facades.familiarity, 0), facades.familiarity >= 0.5
    if not (needed.any() and is_learnt.any()):
        return np.zeros_like(needed)
    skies = as_measured(sky)
    expected = expect(sky.sun, skies, geometry, _unlearnt(facades), winter)
    corrected = np.where(is_learnt, facades.site, np.nan)
    posterior = Sensors(corrected, expected, skies.log_prior).posterior()
    ground = expected.causes * (np.arange(len(expected.causes)) == ALBEDO)[:, None, None, None]
    shifts = [posterior.of(0, ground[:, :, n], 0)[0] for n in range(len(needed))]
    # Snow lies before every façade. Any other ground differs from one to the next.
    return floats(needed * shifts * (1 + winter) / 2)
