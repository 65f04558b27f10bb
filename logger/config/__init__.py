"""The keys of a station's configuration, and their checks. `logger.station_file` loads the file."""

from logger.config.schema import Config

__all__ = ["Config"]
