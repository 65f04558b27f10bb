"""Work on stored intervals: validation, photovoltaic assessment and diagnosis. It only reads."""
