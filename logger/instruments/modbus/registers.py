"""Which blocks to read, and what their words mean."""

import struct
from collections.abc import Iterable, Sequence
from decimal import Decimal

import numpy as np

from logger.config.instruments import Register
from logger.instruments.modbus.frames import Read

STRUCT_CODES = {
    "int16": ">h",
    "uint16": ">H",
    "int32": ">i",
    "uint32": ">I",
    "float32": ">f",
    "float64": ">d",
}


def plan_reads(registers: Iterable[Register], longest: int) -> list[Read]:
    """Neighbours are read together. Gaps are not: some devices refuse an unlisted address."""
    reads: list[Read] = []
    for wanted in sorted({Read(r.function, r.address, r.words) for r in registers}):
        if reads and (last := reads[-1]).function == wanted.function:
            length = max(last.length, wanted.address + wanted.length - last.address)
            if wanted.address <= last.address + last.length and length <= longest:
                reads[-1] = last._replace(length=length)
                continue
        reads.append(wanted)
    return reads


def words_of(register: Register, blocks: dict[Read, list[int]]) -> list[int]:
    """From a single block, so that both halves of a value belong to the same instant."""
    return next(
        words[start : start + register.words]
        for read, words in blocks.items()
        if read.function == register.function
        and 0 <= (start := register.address - read.address) <= read.length - register.words
    )


def decode(register: Register, words: Sequence[int]) -> float:
    ordered = words if register.word_order == "high_first" else words[::-1]
    (number,) = struct.unpack(STRUCT_CODES[register.type], struct.pack(f">{len(words)}H", *ordered))
    # In decimal, so that 97359 × 0.01 is stored as 973.59 and not 973.5900000000001.
    text = str(np.float32(number) if register.type == "float32" else number)
    return float(Decimal(text) * Decimal(repr(register.scale)) + Decimal(repr(register.offset)))
