"""Read users' data files. Nothing here touches the database.

`reader.DataFile` reads a file, with the help of these modules, in this order:

1. `text` opens it, in whatever encoding it was saved.
2. `formats` recognises its format and returns its `layout`. `header` finds the header of a table.
3. `columns` finds the column of each channel.
4. `rows` cuts the data into chunks. `timestamps` and `numbers` parse their cells.

`checks.check_file` then goes through the whole file before anything is stored. It finds the step
(`steps`), and warns of a wrong unit (`units`) or a wrong clock (`daylight`).
"""
