"""`gvilog demo`: a simulator, a broker, the daemon and the dashboard in one process."""
