"""From samples to intervals, as pure functions. Every route into the database calls these.

The stages are, in order: `samples`, `qc`, `irradiance`, `intervals`, `site_model`, `fused_model`,
`revisions` and `energy`.
"""
