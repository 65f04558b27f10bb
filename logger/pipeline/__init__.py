"""Samples to intervals, as pure functions. Every route into the database calls these."""
