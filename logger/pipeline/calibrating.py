"""Raw readings to values. The `readings` view does the same sum in SQL."""

import numpy as np

from logger.config import Config
from logger.pipeline.samples import Samples
from logger.solar.arrays import Floats


def calibrated(samples: Samples, config: Config) -> dict[str, Floats]:
    values = dict(zip(samples.channels, samples.raw, strict=True))
    for channel, raw in values.items():
        if config.channels[channel].calibration:
            since, gain, offset = map(np.array, zip(*config.scalings_of(channel), strict=True))
            # A mean that ends as a calibration starts was measured under the one before.
            step = np.searchsorted(since, samples.ts - samples.averaged, side="right") - 1
            with np.errstate(over="ignore", invalid="ignore"):
                values[channel] = raw * gain[step] + offset[step]
    return values
