"""`gvilog serve`: the dashboard and its API. It only reads, and is a process of its own."""
