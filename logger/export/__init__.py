"""`gvilog export`: the database as CSV, JSON Lines or EPW."""
