"""Take samples into the database.

There are three routes: `polling`, `sample_import` (for `file_import`) and `reprocess`.
Each takes the same steps:

1. `samples.store_samples` stores the readings, and runs QC on them.
2. `intervals.update_intervals` transposes, averages, and stores the intervals.
3. `publish.publish_intervals` puts their messages into the outbox.
"""
