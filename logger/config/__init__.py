"""The station's configuration: read, checked and immutable."""

from logger.config.loading import load_config
from logger.config.schema import Config

__all__ = ["Config", "load_config"]
