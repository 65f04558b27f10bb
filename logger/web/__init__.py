"""`gvilog serve`: the dashboard and its API. It is a process of its own, and only reads."""
