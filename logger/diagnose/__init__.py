"""Find a station's faults in its stored intervals, by comparing them with the sun and Perez."""
