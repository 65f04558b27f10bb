"""Rows of a file, as arrays."""

from collections.abc import Sequence
from typing import IO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from logger.solar.arrays import Floats, Ints, Mask


class Block(NamedTuple):
    """The last axis of each array is the row."""

    line: Ints
    ts: Ints
    cadence: Ints  # each row's code, where the file gives one; else zero
    values: Floats  # [channel, row]
    verdicts: NDArray[np.uint8]

    def rows(self, chosen: Mask | Ints) -> "Block":
        return Block._make(array[..., chosen] for array in self)

    def save(self, file: IO[bytes]) -> None:
        for array in self:
            np.save(file, array)

    @classmethod
    def load(cls, file: IO[bytes]) -> "Block":
        return cls(*(np.load(file) for _ in cls._fields))

    @classmethod
    def join(cls, blocks: Sequence["Block"]) -> "Block":
        return cls(*(np.concatenate(arrays, axis=-1) for arrays in zip(*blocks, strict=True)))
