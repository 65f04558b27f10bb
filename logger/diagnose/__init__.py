"""Find a station's faults by comparing its stored intervals with the sun and the Perez model.

Start at `diagnosis.py`, which lists the checks. Each check has a file of its own.

The daemon imports `findings` and `scope`. This file imports nothing, so that it gets no more.
"""
