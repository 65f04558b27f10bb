"""What one façade has learnt, and its stored form."""

import zlib
from dataclasses import dataclass, replace

import numpy as np

from logger.site import experience, shadows
from logger.site.experience import Experience
from logger.site.grid import SKY_NODES
from logger.site.shadows import Shadows
from logger.site.terms import COUNT
from logger.site.weights import Weights

# Raise the number whenever the layout or the meaning of a term changes.
_MARK = b"site\x02"
_TRIANGLE = np.triu_indices(COUNT)
_LAYOUT = np.dtype(
    [
        ("weights", "<f8", COUNT),
        ("covariance", "<f8", len(_TRIANGLE[0])),
        ("shadows", "<f2", (2, shadows.GRID.size)),
        ("sun_hours", "<f8", experience.GRID.size),
        ("sky_hours", "<f8", SKY_NODES),
        ("widths", "<f8", SKY_NODES),
        ("days_since_odd", "<i8"),
    ]
)


_ARRAYS = ("weights", "covariance", "shadows", "sun_hours", "sky_hours", "widths")


@dataclass(frozen=True, eq=False)
class SiteState:
    """One façade's learnt state, ready for the day after the last one that it learnt from."""

    weights: Weights
    shadows: Shadows
    experience: Experience
    days_since_odd: int

    def __post_init__(self) -> None:
        for array in (*self.weights, *self.shadows, *self.experience):
            array.flags.writeable = False

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SiteState) and self.to_bytes() == other.to_bytes()

    @classmethod
    def blank(cls) -> "SiteState":
        return cls(Weights.blank(), Shadows.blank(), Experience.blank(), 0)

    @property
    def is_blank(self) -> bool:
        return not self.experience.sky_hours.any()

    def after(self, idle_days: float) -> "SiteState":
        """For estimating, that many days after learning stopped: snow goes, and the site stays."""
        return replace(self, weights=self.weights.idled(idle_days)) if idle_days > 0 else self

    def to_bytes(self) -> bytes:
        mean, covariance = self.weights
        fields = (mean, covariance[_TRIANGLE], self.shadows, *self.experience, self.days_since_odd)
        body = _MARK + np.array(fields, _LAYOUT).tobytes()
        return body + _checksum(body)

    @classmethod
    def from_bytes(cls, data: bytes) -> "SiteState":
        """Raises ValueError for another version's layout, and for damaged data."""
        body, checksum = data[:-4], data[-4:]
        if not body.startswith(_MARK) or len(body) != len(_MARK) + _LAYOUT.itemsize:
            raise ValueError("the site model's memory has an unknown layout")
        if checksum != _checksum(body):
            raise ValueError("the site model's memory is damaged")
        record = np.frombuffer(body, _LAYOUT, offset=len(_MARK))[0]
        mean, triangle, shade, *seen = (record[name].astype(float) for name in _ARRAYS)
        covariance = np.empty((COUNT, COUNT))
        covariance[_TRIANGLE] = covariance.T[_TRIANGLE] = triangle
        return cls(
            Weights(mean, covariance),
            Shadows(*shade),
            Experience(*seen),
            int(record["days_since_odd"]),
        )


def _checksum(body: bytes) -> bytes:
    return zlib.crc32(body).to_bytes(4, "little")
