"""Campbell Scientific's PakBus, as much of it as is needed to read a CR3000 or CR1000.

`driver` decides which records to download, `cursor` remembers how far it got, and `channels` turns
records into samples. `client` talks to the datalogger. `packets`, `messages`, `values` and `tables`
are codecs with no I/O. None of them can build a command that changes the datalogger.
"""
