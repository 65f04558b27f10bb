"""The drivers, each in a folder, and the ports that they talk through. Start at `registry`."""
