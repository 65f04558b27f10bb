"""What photovoltaics on each façade would yield, and whether they would pay."""
