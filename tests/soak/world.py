"""Instruments whose every value says when it was measured, and the record of what they served."""

import struct

import numpy as np

from logger.simulator.cr3000 import FakeDatalogger
from logger.simulator.cr3000_tables import FakeField, FakeTable
from tests.support.modbus import rtu_reply

SENSORS = ("v_s", "v_w")  # on Modbus, from address 1; the datalogger has GHI
FULL_BUS = (*SENSORS, *(f"unit{address}" for address in range(3, 15)))
STUCK, IMPOSSIBLE = 6.0, 9000.0  # what a faulty sensor reads
_MODEL, _STEPS = 42, 4000  # its identity, and its steps to a W/m²


def truth(channel, ts):
    """A channel's true value. No other channel has it, and it repeats only after 10,007 s."""
    steps = np.asarray(ts, np.int64) * 37 % 10_007 + 20_000 * ("ghi", *FULL_BUS).index(channel)
    return steps / _STEPS


def table_for(start, step, units="W/m^2"):
    fields = [FakeField("GHI", units=units)]
    return FakeTable(
        "Samples", fields, lambda ts: {"GHI": truth("ghi", ts)}, step, start, capacity=10**6
    )


def datalogger_for(clock, start, step):
    return FakeDatalogger(clock, [table_for(start, step)])


class Sensors:
    """A Modbus bus, whose `faults` maps a unit's address to what is wrong with it.

    A unit may be `silent`, send `noise`, answer `late`, or be `another` model. Its reading may be
    `stuck`, `impossible` or all `ones`.
    """

    def __init__(self, true_time, start, seconds, names=SENSORS):
        self._true_time, self.start, self.names = true_time, start, names
        # Filled in place, so that the record does not count as the daemon's growth.
        self.served = np.full((len(names), int(seconds) + 1), False)
        self.faults, self._late, self._unanswered = {}, b"", set()
        self.misread = {name: set() for name in names}  # the times of STUCK and IMPOSSIBLE

    def __call__(self, request):
        unit, _, _, count = struct.unpack_from(">BBHH", request)
        now, fault, name = int(self._true_time()), self.faults.get(unit), self.names[unit - 1]
        value = {"stuck": STUCK, "impossible": IMPOSSIBLE, "another": 655.36, "ones": -1 / _STEPS}
        steps = round(value.get(fault, float(truth(name, now))) * _STEPS)
        reply = rtu_reply(
            unit, struct.pack(">iH", steps, _MODEL + (fault == "another"))[: 2 * count]
        )
        late, self._late = self._late, reply if fault == "late" else b""
        if fault in ("silent", "noise", "late"):
            self._unanswered.add(unit)
            from_another_unit = late if late[:1] != request[:1] else b""
            noise = reply[:3] + b"\xff" * 6 if fault == "noise" else b""
            return from_another_unit + noise
        if fault in ("stuck", "impossible"):
            self.misread[name].add(now)
        # Its first answer after a silence only shows that it is back, and is not a reading.
        self.served[unit - 1, now - self.start] |= count == 3 and not (
            fault or unit in self._unanswered
        )
        self._unanswered.discard(unit)
        return late + reply

    def times(self, channel):
        return set((self.start + np.flatnonzero(self.served[self.names.index(channel)])).tolist())


def tables(bus, datalogger, timeout, names=SENSORS, **line):
    registers = {
        "irradiance": {"address": 2, "type": "int32", "scale": 1 / _STEPS},
        "model": {"address": 4, "type": "uint16", "identity": [_MODEL, _MODEL]},
    }
    sensor = {"driver": "modbus", "port": bus, "registers": registers, "timeout": timeout} | line
    instruments = {name: sensor | {"address": n} for n, name in enumerate(names, 1)}
    instruments["ghi"] = {"driver": "pakbus", "port": datalogger, "table": "Samples"}
    return {
        "instruments": instruments,
        "channels": {name: {"instrument": name} for name in instruments},
    }
