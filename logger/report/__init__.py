"""`gvilog report`: the methods of three validation papers, on a station's stored intervals."""
