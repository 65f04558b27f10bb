"""Campbell Scientific's PakBus, as much as is needed to read a CR3000 or CR1000.

`framing`, `packets`, `messages`, `values`, `tables` and `records` are codecs with no I/O. None of
them can build a command that changes the logger.
"""
