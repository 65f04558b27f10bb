"""What one façade has learnt."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from logger.site.terms import COUNT
from logger.solar.arrays import Floats, floats

_MARK = b"site\x00"


@dataclass(frozen=True, eq=False)
class Memory:
    sums: Floats

    @classmethod
    def blank(cls) -> "Memory":
        return cls(np.zeros((COUNT, COUNT + 1)))

    @cached_property
    def weights(self) -> Floats:
        return floats(np.linalg.solve(self.sums[:, :-1] + 1e4 * np.eye(COUNT), self.sums[:, -1]))

    def to_bytes(self) -> bytes:
        return _MARK + self.sums.astype("<f8").tobytes()

    @classmethod
    def from_bytes(cls, data: bytes) -> "Memory":
        if not data.startswith(_MARK):
            raise ValueError("the site model's memory has an unknown layout")
        return cls(np.frombuffer(data[len(_MARK) :], "<f8").reshape(COUNT, COUNT + 1))
