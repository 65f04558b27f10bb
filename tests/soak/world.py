"""Instruments whose every value says when it was measured, and the record of what they served."""

import struct

import numpy as np

from logger.simulator.cr3000 import FakeLogger
from logger.simulator.cr3000_tables import FakeField, FakeTable
from tests.support.modbus import rtu_reply

SENSORS = ("v_s", "v_w")  # on Modbus, from address 1; the logger has GHI


def truth(channel, ts):
    """It repeats only after 10,007 s and never across channels: a wrong time or sensor shows."""
    return (
        np.asarray(ts, np.int64) * 37 % 10_007 + 20_000 * ("ghi", *SENSORS).index(channel)
    ) / 4000


def logger_for(clock, start, step):
    table = FakeTable(
        "Samples", [FakeField("GHI")], lambda ts: {"GHI": truth("ghi", ts)}, step, start
    )
    table.capacity = 10**6
    return FakeLogger(clock, [table])


class Sensors:
    """A Modbus bus. A unit in `faults` is `silent`, sends `noise`, or answers `late`."""

    def __init__(self, true_time, start, seconds):
        self._true_time, self.start = true_time, start
        # Filled in place, so that the record does not count as the daemon's growth.
        self.served = np.full((len(SENSORS), int(seconds) + 1), False)
        self.faults, self._late = {}, b""

    def __call__(self, request):
        unit, _, _, count = struct.unpack_from(">BBHH", request)
        now, fault = int(self._true_time()), self.faults.get(unit)
        counts = round(float(truth(SENSORS[unit - 1], now)) * 4000)
        reply = rtu_reply(unit, struct.pack(">i", counts)[: 2 * count])
        late, self._late = self._late, reply if fault == "late" else b""
        if fault:
            return late * (late[:1] != request[:1]) + (reply[:3] + b"\xff" * 6) * (fault == "noise")
        self.served[unit - 1, now - self.start] |= count == 2
        return late + reply

    def times(self, channel):
        return set((self.start + np.flatnonzero(self.served[SENSORS.index(channel)])).tolist())


def tables(bus, logger, timeout):
    registers = {"irradiance": {"address": 2, "type": "int32", "scale": 0.00025}}
    sensor = {"driver": "modbus", "port": bus, "registers": registers, "timeout": timeout}
    instruments = {name: sensor | {"address": n} for n, name in enumerate(SENSORS, 1)}
    instruments["ghi"] = {"driver": "pakbus", "port": logger, "table": "Samples"}
    return {
        "instruments": instruments,
        "channels": {name: {"instrument": name} for name in instruments},
    }
