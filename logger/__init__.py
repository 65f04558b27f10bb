"""gvilog. `logger.solar` is the Python API; every other module is internal."""

__version__ = "0.1.0"
