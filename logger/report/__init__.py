"""`gvilog report`: the methods of three validation papers, applied to a station's intervals.

`report.make_report` runs each analysis on a `study.Study` and collects the results. They are
printed as JSON, or `page` turns them into words, tables and charts.
"""
