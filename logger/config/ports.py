"""The `port` of an instrument: a serial device, or tcp://host:port."""

import ipaddress
from typing import NamedTuple
from urllib.parse import urlsplit


class TcpAddress(NamedTuple):
    host: str
    port: int

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"


def tcp_address(port: str) -> TcpAddress | None:
    """None for a serial device. Raises ValueError for what is neither."""
    if port.startswith("/") and "\0" not in port:
        return None
    url = urlsplit(port)
    if url.scheme != "tcp" or not url.hostname or not url.port or url.path.strip("/"):
        raise ValueError(port)
    url.hostname.encode("idna")
    return TcpAddress(url.hostname, url.port)
