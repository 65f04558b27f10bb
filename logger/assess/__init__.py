"""`gvilog assess`: what photovoltaics on each façade would yield, and whether they would pay.

- `weather` reads the light and temperature from the database or from monthly means.
- `typical_year` weights the database's intervals so that they add up to one year.
- `assessment` takes that weather through `logger.pv` for each plane, and gives the `results`.
- `page` lays the results out for the terminal and as a page, with its `tables` and `charts`.
"""
