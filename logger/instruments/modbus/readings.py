"""From an instrument's words to values, each with the instrument's verdict on it. No I/O."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from logger.config.instruments import Latch, ModbusInstrument, Order
from logger.instruments.modbus.registers import decode
from logger.solar.qc import FAILED, NOT_TESTED, PASSED

Words = Mapping[str, list[int]]  # by the register's name
OTHER_ORDER: dict[Order, Order] = {"high_first": "low_first", "low_first": "high_first"}
LONGEST_SCAN = 5  # seconds that a running program's counter may stand still
_ALL_ONES = [0xFFFF, 0xFFFF]
_FINE_SCALE = 0.01  # a reading in steps this small never rests on one number
_NEAR_ZERO, _LONGEST_REST = 1000, 20  # steps, and polls


class Reading(NamedTuple):
    value: float
    verdict: int
    faults: list[str]
    words: list[int]


class Interpreter:
    def __init__(self, settings: ModbusInstrument, fields: Iterable[str]) -> None:
        known = settings.registers
        self._checks = [name for name, register in known.items() if register.is_check]
        self._needs = {
            field: [
                *self._checks,
                *filter(None, (field, known[field].decimals, known[field].status)),
            ]
            for field in fields
        }
        self.registers = {name: known[name] for needs in self._needs.values() for name in needs}
        self.word_order = settings.word_order
        self._counts: dict[str, tuple[float, int]] = {}  # each one's value, and since when
        self._profile = settings.profile
        self._rest_left: dict[str, int] = {}  # for how many polls all ones may be a reading

    def interpret(self, words: Words, ts: int) -> dict[str, Reading]:
        """Each field that came with all the registers that vouch for it."""
        whole = [field for field, needs in self._needs.items() if words.keys() >= set(needs)]
        if not whole:
            return {}
        self._learn_word_order(words)
        if fault := self.wrong_identity(words):
            return {field: Reading(math.nan, FAILED, [fault], words[field]) for field in whole}
        checks = list(self._run_checks(words, ts))
        return {field: self._reading(field, words, checks) for field in whole}

    def raised_latches(self, words: Words) -> Iterator[Latch]:
        for name in words:
            latch = self.registers[name].latch
            if latch and self._raised(name, words, latch.bits):
                yield latch

    def _number(
        self, name: str, words: Words, order: Order | None = None, decimals: int = 0
    ) -> float:
        register = self.registers[name]
        return decode(
            register, words[name], register.word_order or order or self.word_order, decimals
        )

    def _raised(self, name: str, words: Words, bits: Iterable[int]) -> list[int]:
        return [bit for bit in bits if int(self._number(name, words)) >> bit & 1]

    def _learn_word_order(self, words: Words) -> None:
        """From a known constant, where there is one."""
        other = OTHER_ORDER[self.word_order]
        for name in self._checks:
            expected = self.registers[name].expect
            if self._number(name, words) != expected == self._number(name, words, other):
                self.word_order = other

    def wrong_identity(self, words: Words) -> str | None:
        for name in filter(words.__contains__, self._checks):
            number, limits = self._number(name, words), self.registers[name].identity
            if limits and not limits[0] <= number <= limits[1]:
                expected = " to ".join(map(str, dict.fromkeys(limits)))
                described = f'profile "{self._profile}"' if self._profile else "its registers"
                return (
                    f"{name} is {number:g}, not {expected}, so this instrument does not fit "
                    f"{described}. Check its model, profile and address"
                )
        return None

    def _stands_for_no_value(self, field: str, words: list[int]) -> bool:
        """Devices and gateways send all ones, or the end of the range, for a value that they lack.

        As a signed number all ones is also one step below zero, which a radiometer passes through
        at night. So there it is believed, for a while, after a reading near zero.
        """
        register = self.registers[field]
        if register.type != "int32":
            return register.type == "uint32" and words == _ALL_ONES
        steps = (self._number(field, {field: words}) - register.offset) / register.scale
        if words != _ALL_ONES:
            self._rest_left[field] = _LONGEST_REST * (abs(steps) <= _NEAR_ZERO)
            return abs(round(steps)) >= 2**31 - 1
        self._rest_left[field] = self._rest_left.get(field, 0) - 1
        return self._rest_left[field] < 0 and abs(register.scale) <= _FINE_SCALE

    def _run_checks(self, words: Words, ts: int) -> Iterator[tuple[int, str]]:
        """For each check on the whole instrument: its outcome, and what a failure means."""
        for name in self._checks:
            register, number = self.registers[name], self._number(name, words)
            if register.expect is not None:
                outcome = PASSED if number == register.expect else FAILED
                yield outcome, f"{name} is {number:g}, not {register.expect:g}"
            if register.counter:
                before, since = self._counts.setdefault(name, (number, ts))
                outcome = FAILED if abs(ts - since) > LONGEST_SCAN else NOT_TESTED
                if number != before:
                    self._counts[name], outcome = (number, ts), PASSED
                yield outcome, f"{name} stands still: the program has stopped"

    def _reading(self, field: str, words: Words, checks: list[tuple[int, str]]) -> Reading:
        register = self.registers[field]
        faults = [fault for outcome, fault in checks if outcome == FAILED]
        decimals = int(self._number(register.decimals, words)) if register.decimals else 0
        value = self._number(field, words, decimals=decimals) if abs(decimals) <= 9 else math.nan
        if register.status:
            raised = self._raised(register.status, words, register.fault_bits)
            faults += map(self.registers[register.status].bit_name, raised)
        if self._stands_for_no_value(field, words[field]):
            code = "".join(f"{word:04X}" for word in words[field])
            value, faults = math.nan, [*faults, f"{field} is 0x{code}, which means no value"]
        elif not math.isfinite(value):
            faults.append(f"{field} is not a number")
        # An integer with nothing to vouch for it has no way to say that it is bad.
        vouched = bool(checks or register.status or register.type.startswith("float"))
        vouched &= all(outcome == PASSED for outcome, _ in checks)
        verdict = FAILED if faults else PASSED if vouched else NOT_TESTED
        return Reading(value, verdict, faults, words[field])
