"""The SPN1 has only the keys that every instrument has, with their usual defaults."""

from logger.config.instruments import Instrument

FIELDS = ("ghi", "dhi", "sunshine")  # in the order in which it sends them


class Settings(Instrument, frozen=True, kw_only=True):
    @property
    def fields(self) -> tuple[str, ...]:
        return FIELDS
