"""`gvilog export`: the database as CSV, JSON Lines or EPW.

`tables` and `epw` say what an export holds, and `output` writes it.
"""
