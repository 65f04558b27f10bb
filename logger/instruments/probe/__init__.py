"""`gvilog probe`: read each instrument once, and say what is there or what is wrong."""
