"""Serve the application with waitress."""

import logging
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from waitress import wasyncore
from waitress.server import create_server

from logger.config.ports import TcpAddress
from logger.errors import GvilogError
from logger.web.app import make_app
from logger.web.source import Source


@contextmanager
def serving(source: Source, address: TcpAddress, password: bytes | None) -> Iterator[str]:
    """In a thread. Yields the address to open."""
    try:
        family, *_, place = socket.getaddrinfo(*address, type=socket.SOCK_STREAM)[0]
        listener = socket.create_server(place, family=family)
    except OSError as error:
        cause = str(error.strerror).partition(" (")[0]
        raise GvilogError(
            f"Cannot listen on {address}: {cause}. Choose another with --listen."
        ) from error
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # waiting for a thread is normal
    channels: dict[int, Any] = {}
    server: Any = create_server(
        make_app(source, password),
        map=channels,
        sockets=[listener],
        threads=3,
        connection_limit=100,
        channel_timeout=30,
        max_request_header_size=16_384,
        max_request_body_size=1024,
        ident="gvilog",
    )
    thread = threading.Thread(target=server.run, name="web", daemon=True)
    thread.start()
    try:
        yield f"http://{address}/"
    finally:
        server.task_dispatcher.shutdown(timeout=2)
        server.trigger.pull_trigger(lambda: wasyncore.close_all(channels))
        thread.join(2)
