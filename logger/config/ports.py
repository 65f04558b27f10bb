"""Parse an instrument's `port` and the address on which the dashboard listens."""

import ipaddress
from typing import NamedTuple
from urllib.parse import urlsplit

LISTEN_ADVICE = 'an address and a port, such as "127.0.0.1:8080" or "0.0.0.0:8080"'


class TcpAddress(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"


def tcp_address(port: str) -> TcpAddress | None:
    """The address in tcp://host:port, or None for a serial device. Else it raises ValueError."""
    if port.startswith("/") and "\0" not in port:
        return None
    url = urlsplit(port)
    if url.scheme != "tcp" or not url.hostname or not url.port or url.path.strip("/"):
        raise ValueError(port)
    url.hostname.encode("idna")  # raises for a name that cannot be looked up
    return TcpAddress(url.hostname, url.port)


def listen_address(text: str) -> TcpAddress | None:
    """The address in host:port, or None if the text is not one."""
    try:
        return tcp_address(f"tcp://{text}")
    except ValueError:
        return None
