"""Probe each configured instrument in turn."""

import time
from collections.abc import Iterator
from contextlib import closing

from logger.config import Config
from logger.config.instruments import ModbusInstrument, PakbusInstrument, Spn1Instrument
from logger.instruments.driver import InstrumentError
from logger.instruments.links import link_for
from logger.instruments.probe.findings import Findings
from logger.instruments.probe.modbus import probe_modbus
from logger.instruments.probe.pakbus import probe_pakbus
from logger.instruments.spn1 import Spn1Driver


def probe_station(config: Config) -> Iterator[tuple[str, Findings]]:
    for name, settings in config.instruments.items():
        findings = Findings()
        try:
            if isinstance(settings, ModbusInstrument):
                probe_modbus(config, name, settings, findings)
            elif isinstance(settings, PakbusInstrument):
                probe_pakbus(config, name, settings, findings)
            else:
                _probe_spn1(config, name, settings, findings)
        except InstrumentError as error:
            findings.problem(str(error))
        yield name, findings


def _probe_spn1(config: Config, name: str, settings: Spn1Instrument, findings: Findings) -> None:
    with closing(link_for(settings)) as link:
        driver = Spn1Driver(link, settings, {}, config.timing.sample)
        for field, value in driver.read(time.monotonic() + 10).items():
            findings.value(config, name, field, value, time.time())
        for line in driver.identify(time.monotonic() + 10):
            findings.say("it says", line)
