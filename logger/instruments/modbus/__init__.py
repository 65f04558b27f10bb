"""Modbus RTU, RTU over TCP, and Modbus TCP. Nothing here writes to an instrument."""
