"""The keys of a Campbell datalogger. An instrument is one table of one datalogger."""

from collections.abc import Iterator
from typing import Annotated, ClassVar

from msgspec import Meta

from logger.config.instruments import Baud, Instrument
from logger.config.problems import Key, Problem
from logger.config.section import Text
from logger.config.times import OFFSET_PATTERN, parse_offset

_Address = Annotated[int, Meta(ge=1, le=4094, description="a number from 1 to 4094")]


class Settings(Instrument, frozen=True, kw_only=True):
    baud: Baud = 115200
    table: Text
    utc_offset: Annotated[
        str, Meta(pattern=OFFSET_PATTERN, description='a fixed offset, such as "+01:00"')
    ] = "+00:00"
    clock_limit: Annotated[int, Meta(ge=60, le=10**9, description="seconds, from 60")] = 600
    address: _Address = 1
    own_address: _Address = 4088  # not 4094, which the vendor's software takes
    security_code: Annotated[
        int, Meta(ge=-32768, le=65535, description="the datalogger's code, a number up to 65535")
    ] = 0

    # Two tables of one datalogger share both its port and its address.
    shares_port: ClassVar[bool] = True

    def problems(self, key: Key) -> Iterator[Problem]:
        if self.address == self.own_address:
            yield Problem((*key, "own_address"), "it is the datalogger's address. Choose another.")

    @property
    def is_public(self) -> bool:
        """Whether the table is Public, which holds live variables instead of records."""
        return self.table.casefold() == "public"

    @property
    def has_own_stamps(self) -> bool:
        return not self.is_public

    @property
    def offset_seconds(self) -> int:
        return int(parse_offset(self.utc_offset).utcoffset(None).total_seconds())
