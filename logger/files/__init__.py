"""Read users' data files. Nothing here touches the database.

`sources` finds the tables in what the user has named: files, folders, zip files and `workbooks`.
`reader.DataFile` reads one table, with the help of these modules, in this order:

1. `text` opens it, in whatever encoding it was saved.
2. `formats` recognises its format and returns its `layout`. In a general table, `header` finds the
   row of names. `time_columns` and `numeric_times` find the times in a row, and `time_choice`
   picks one. If that fails, `no_table` says why.
3. `columns` finds the column of each channel by its `names`, and `series` its rows in a long table.
4. `timestamps` decides what the times mean, with `date_order`, `zones` and `conventions`.
5. `rows` cuts the data into chunks. `stamps` and `numbers` parse their cells.

`checks.check_file` then goes through the whole file before anything is stored, and returns a
`checked_file`. It finds the step (`steps`) and the conversions (`units`), and warns of a wrong
clock (`jumps`, `daylight` and `time_advice`).
"""
