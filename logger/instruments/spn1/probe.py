"""Show an SPN1's readings, and what it says about itself."""

import time
from contextlib import closing

from logger.config import Config
from logger.instruments.links import link_for
from logger.instruments.probe import Findings
from logger.instruments.spn1.driver import Spn1Driver
from logger.instruments.spn1.settings import Settings
from logger.pipeline.samples import Span

_TIME_LIMIT = 10.0  # seconds for each of the two questions


def probe(settings: Settings, config: Config, name: str, findings: Findings) -> None:
    with closing(link_for(settings)) as link:
        driver = Spn1Driver(link, settings, {}, Span(config.timing.sample))
        for field, value in driver.read(time.monotonic() + _TIME_LIMIT).items():
            findings.add_reading(field, value)
        for line in driver.describe(time.monotonic() + _TIME_LIMIT):
            findings.add("it says", line)
