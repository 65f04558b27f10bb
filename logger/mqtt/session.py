"""One connection to the broker, from connect to loss."""

import os
import socket
import threading
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

from paho.mqtt.client import Client, ConnectFlags, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from logger.config import Config
from logger.config.schema import Mqtt
from logger.mqtt.credentials import Credentials
from logger.mqtt.messages import base_topic, client_id

KEEPALIVE = 60
WINDOW = 20  # messages in flight
_MOST_RECEIVED = 2000


class BrokerError(Exception):
    """The connection is of no further use."""


class ClosedError(BrokerError):
    """The broker closed it, and MQTT 3.1.1 has no way to say why."""


class Session:
    """paho would keep unsent messages in memory across reconnections, without limit. A client
    that lasts one connection leaves that job to the outbox.
    """

    def __init__(
        self,
        config: Config,
        credentials: Credentials,
        patience: float,
        news: threading.Event,
    ) -> None:
        """`patience` is how many seconds the broker may take over an acknowledgement.

        `news` is set when a message is received, or the connection is lost.
        """
        self._news = news
        mqtt = config.mqtt
        assert mqtt
        self._base = base_topic(config)
        self._may_retain = mqtt.retain
        self._patience = patience
        self._changed = threading.Condition()
        self._accepted = False
        self._failure: BrokerError | None = None
        self._acknowledged: set[int] | None = None
        self._inbox: deque[tuple[str, bytes]] = deque(maxlen=_MOST_RECEIVED)
        self._client = self._new_client(mqtt, client_id(config), credentials)
        try:
            self._client.connect(mqtt.host, mqtt.tcp_port, KEEPALIVE)
            # Or a sample's messages could wait 40 ms for the acknowledgement of an earlier one.
            with self._socket() as connection:
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        except (OSError, ValueError) as error:
            raise BrokerError(getattr(error, "strerror", None) or str(error)) from error
        self._client.loop_start()
        with self._changed:
            self._changed.wait_for(lambda: self._accepted or self._failure, patience)
        if not self._accepted:
            failure = self._failure
            self.abandon()
            if isinstance(failure, ClosedError):
                raise BrokerError(
                    "it closed the connection before it accepted the station. Check mqtt.port, "
                    "tls, transport and retain"
                )
            raise failure or BrokerError("it accepts the connection and does not answer")

    def check(self) -> None:
        if self._failure:
            raise self._failure

    def send(self, topic: str, payload: str) -> None:
        """QoS 0: it goes now or never."""
        self._client.publish(f"{self._base}/{topic}", payload)

    def subscribe(self, whole_topics: Sequence[str]) -> None:
        self._client.on_message = self._on_message
        self._client.subscribe([(topic, 0) for topic in whole_topics])

    def received(self) -> Iterator[tuple[str, bytes]]:
        while self._inbox:
            yield self._inbox.popleft()

    def deliver(self, messages: Sequence[tuple[str, str]], retain: bool = False) -> int:
        """Send at QoS 1. Returns how many, counting from the first, were acknowledged."""
        return self.deliver_whole([(f"{self._base}/{t}", text) for t, text in messages], retain)

    def deliver_whole(self, messages: Sequence[tuple[str, str]], retain: bool) -> int:
        """Likewise, to topics that are not under the station's."""
        acknowledged: set[int] = set()
        self._acknowledged = acknowledged
        ids = [
            self._client.publish(topic, payload, qos=1, retain=retain and self._may_retain).mid
            for topic, payload in messages
        ]
        with self._changed:
            deadline = time.monotonic() + self._patience
            while not (self._failure or acknowledged.issuperset(ids)):
                if not self._changed.wait(deadline - time.monotonic()):
                    self._failure = BrokerError("it has stopped acknowledging messages")
            self._acknowledged = None
            return next((n for n, mid in enumerate(ids) if mid not in acknowledged), len(ids))

    def leave(self) -> None:
        """A polite goodbye cancels the last will, so say `offline` first."""
        if self.deliver([("status", "offline")], retain=True):
            self._client.disconnect()
            self._client.loop_stop()

    def abandon(self) -> None:
        """Drop the socket with no goodbye: the broker then publishes the last will."""
        with suppress(OSError), self._socket() as connection:
            connection.shutdown(socket.SHUT_RDWR)
        self._client.loop_stop()

    def _socket(self) -> socket.socket:
        """A copy of the TCP socket, from beneath any TLS or WebSocket."""
        wrapped = self._client.socket()
        return socket.socket(fileno=os.dup(wrapped.fileno() if wrapped else -1))

    def _new_client(self, mqtt: Mqtt, name: str, credentials: Credentials) -> Client:
        client = Client(
            CallbackAPIVersion.VERSION2, name, transport=mqtt.transport, reconnect_on_failure=False
        )
        client.ws_set_options(mqtt.websocket_path)
        client.max_inflight_messages = WINDOW
        client.will_set(f"{self._base}/status", "offline", qos=1, retain=mqtt.retain)
        if mqtt.username:
            client.username_pw_set(mqtt.username, credentials.password)  # type: ignore[arg-type]
        if credentials.tls:
            client.tls_set_context(credentials.tls)
        client.on_connect = self._on_connect
        client.on_disconnect = self._on_disconnect
        client.on_publish = self._on_publish
        return client

    def _on_connect(
        self, _: Client, __: Any, ___: ConnectFlags, reason: ReasonCode, *____: Any
    ) -> None:
        with self._changed:
            if reason.is_failure:
                self._failure = BrokerError(f"it refuses the connection: {reason}")
            else:
                self._accepted = True
            self._changed.notify_all()

    def _on_disconnect(self, *_: Any) -> None:
        with self._changed:
            self._failure = self._failure or ClosedError("it closed the connection")
            self._changed.notify_all()
        self._news.set()

    def _on_message(self, _: Client, __: Any, message: MQTTMessage) -> None:
        self._inbox.append((message.topic, bytes(message.payload)))
        self._news.set()

    def _on_publish(self, _: Client, __: Any, mid: int, *___: Any) -> None:
        with self._changed:
            if self._acknowledged is not None:
                self._acknowledged.add(mid)
                self._changed.notify_all()
