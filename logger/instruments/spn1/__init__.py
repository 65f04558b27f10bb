"""The Delta-T SPN1 sunshine pyranometer, on its RS-232 port."""
