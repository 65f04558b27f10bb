"""EnergyPlus weather files (EPW): a row for each hour of a year, in local standard time.

An export starts from a `file`, which is either the user's `base` or a `blank` one. `years` finds
the measured hour that belongs in each row. `irradiance` and `channels` average those hours, and
`overlay` puts them in the file. `build` takes these steps, and says what the result holds.
"""
