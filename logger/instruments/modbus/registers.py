"""Which blocks to read, and what their words mean."""

import struct
from collections.abc import Collection, Iterable, Sequence
from decimal import Decimal

import numpy as np

from logger.config.instruments import Register
from logger.instruments.modbus.frames import Read

_STRUCT_CODES = {
    "int16": ">h",
    "uint16": ">H",
    "int32": ">i",
    "uint32": ">I",
    "float32": ">f",
    "float64": ">d",
}


def plan_reads(
    registers: Collection[Register], longest: int, listed: Iterable[Register] = ()
) -> list[Read]:
    """Neighbours are read together. Gaps are not: some devices refuse an unlisted address.

    One `listed` word after an identity register is read, to save that register its own request.
    """
    reads: list[Read] = []
    bridges = {(r.function, r.address) for r in listed if r.words == 1}
    bridges &= {(r.function, r.address + r.words) for r in registers if r.identity}
    for wanted in sorted({Read(r.function, r.address, r.words) for r in registers}):
        if reads and (last := reads[-1]).function == wanted.function:
            length = max(last.length, wanted.address + wanted.length - last.address)
            end = last.address + last.length
            if wanted.address <= end + ((last.function, end) in bridges) and length <= longest:
                reads[-1] = last._replace(length=length)
                continue
        reads.append(wanted)
    return reads


def covers(read: Read, register: Register) -> bool:
    start = register.address - read.address
    return read.function == register.function and 0 <= start <= read.length - register.words


def words_of(register: Register, blocks: dict[Read, list[int]]) -> list[int] | None:
    """From a single block, so that both halves of a value belong to the same instant."""
    for read, words in blocks.items():
        if covers(read, register):
            start = register.address - read.address
            return words[start : start + register.words]
    return None


def decode(register: Register, words: Sequence[int], word_order: str, decimals: int = 0) -> float:
    ordered = words if word_order == "high_first" else words[::-1]
    (number,) = struct.unpack(
        _STRUCT_CODES[register.type], struct.pack(f">{len(words)}H", *ordered)
    )
    # In decimal, so that 97359 × 0.01 is stored as 973.59 and not 973.5900000000001.
    exact = Decimal(str(np.float32(number) if register.type == "float32" else number))
    scale, offset = Decimal(repr(register.scale)), Decimal(repr(register.offset))
    return float(exact.scaleb(-decimals) * scale + offset)


def decode_text(register: Register, words: Sequence[int]) -> str:
    order = ">" if register.byte_order == "high_first" else "<"
    text = struct.pack(f"{order}{len(words)}H", *words).partition(b"\0")[0]
    return "".join(filter(str.isprintable, text.decode("latin-1"))).strip()
