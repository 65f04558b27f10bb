"""The SQLite database. Functions take a connection, so the caller sets what commits together."""
