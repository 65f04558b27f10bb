"""Tell `gvilog simulate` from a real instrument, whatever the protocol.

For each port that it serves, the simulator holds a socket named after the port. It is in Linux's
abstract namespace, so every user sees it, and it goes when the simulator does.
"""

import os
import socket

from logger.config.ports import tcp_address


def announce(port: str) -> socket.socket:
    """Mark a port as simulated, until the socket that is returned is closed."""
    name = _name(port)
    assert name
    announcement = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
    announcement.bind(name)
    return announcement


def may_be_simulated(port: str) -> bool:
    """Whether the simulator could serve this port, even if it is not running now."""
    address = tcp_address(port)
    return address.is_loopback if address else bool(_name(port)) or not port.startswith("/dev/")


def is_simulated(port: str) -> bool:
    """Whether the simulator is serving this port now."""
    if (name := _name(port)) is None:
        return False
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as question:
        return question.connect_ex(name) == 0


def _name(port: str) -> str | None:
    """The name of the port's socket, or None for a port that the simulator never serves."""
    if address := tcp_address(port):
        host = address.host.replace("localhost", "127.0.0.1")
        return f"\0gvilog simulates {host}:{address.port}" if address.is_loopback else None
    device = os.path.realpath(port)
    return f"\0gvilog simulates {device}" if device.startswith("/dev/pts/") else None
