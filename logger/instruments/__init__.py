"""Drivers, and the ports that they talk through."""
