"""Keep a connection to the broker, and drain the outbox into it."""

import logging
import threading
import time
from collections.abc import Callable, Sequence
from typing import Protocol

from logger.config import Config
from logger.errors import GvilogError
from logger.mqtt.credentials import Credentials
from logger.mqtt.discovery import Discovery
from logger.mqtt.messages import client_id
from logger.mqtt.session import WINDOW, BrokerError, ClosedError, Session

log = logging.getLogger(__name__)

_PATIENCE = 30.0  # seconds that the broker may take over an acknowledgement
_FIRST_PAUSE, _LONGEST_PAUSE = 0.5, 30.0  # seconds between attempts to connect
# Two clients with one id push each other off, each after the other's pause. So a connection has
# lasted only when it is well past the longest pause.
_LASTED = 60.0  # seconds
_PROOF = (0.0, 5.0, _LASTED)  # its age when it counts as back, after no, one or more brief ones
_RETRY, _IDLE = 1.0, 60.0  # seconds between looks at the outbox, if no sample prompts one
_GOODBYE = 3.0  # seconds to wait for the last messages when stopping


class Queue(Protocol):
    def oldest(self, limit: int) -> list[tuple[int, str, str]]: ...
    def remove(self, entries: Sequence[tuple[int, str, str]]) -> None: ...


class Publisher:
    """No method waits for the network: that is left to one background thread."""

    def __init__(
        self,
        config: Config,
        credentials: Credentials,
        outbox: Queue,
        on_change: Callable[[str | None], None],
        speed: float = 1.0,
        uptime: Callable[[], float] | None = None,
    ) -> None:
        """`on_change` gets the cause when the broker is lost, and None when it answers.

        On a clock of a higher `speed`, it waits that much less. `uptime` is that clock's.
        """
        assert config.mqtt
        self._mqtt = config.mqtt
        self._config = config
        self._credentials = credentials
        self._outbox = outbox
        self._on_change = on_change
        self._speed = speed
        self._uptime = uptime or (lambda: time.monotonic() * speed)
        self._discovery = Discovery(config) if config.mqtt.home_assistant else None
        self._acknowledged: list[tuple[int, str, str]] = []
        self._stalled = False  # by the database
        self._session: Session | None = None
        self._connected = 0.0
        self._brief_connections = 0
        self._retained = {"status": "online"}
        self._wake = threading.Event()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="mqtt", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._wake.set()
        if self._thread.is_alive():
            self._thread.join(_GOODBYE)

    def send(self, topic: str, payload: str) -> None:
        if session := self._session:
            session.send(topic, payload)

    def retain(self, topic: str, payload: str) -> None:
        """Sent again on every connection, since a broker may restart with nothing."""
        self._retained = self._retained | {topic: payload}
        self._wake.set()

    def outbox_changed(self) -> None:
        self._wake.set()

    def _run(self) -> None:
        pause, patience = _FIRST_PAUSE, max(_PATIENCE / self._speed, 1.0)
        while not self._stopping.is_set():
            session = None
            try:
                credentials = self._credentials.renewed(self._mqtt)
                self._session = session = Session(self._config, credentials, patience, self._wake)
                self._connected = self._uptime()
                self._serve(session)
                session.leave()
            except Exception as error:  # whatever it was, publishing must resume
                log.debug("the connection to the broker failed", exc_info=True)
                if session and self._age >= _LASTED:
                    pause, self._brief_connections = _FIRST_PAUSE, 0
                elif isinstance(error, ClosedError):
                    self._brief_connections += 1
                self._on_change(self._cause_of(error))
            finally:
                self._session = None
                if session:
                    session.abandon()
            self._stopping.wait(pause / self._speed)
            pause = min(2 * pause, _LONGEST_PAUSE)

    @property
    def _age(self) -> float:
        return self._uptime() - self._connected

    def _cause_of(self, error: Exception) -> str:
        if not (isinstance(error, ClosedError) and self._brief_connections):
            return (
                str(error).rstrip(".")
                if isinstance(error, BrokerError | GvilogError)
                else repr(error)
            )
        return (
            f"{error} soon after it was made. If this repeats, another station probably has the "
            f'same id, and so the same client id "{client_id(self._config)}": give each its own '
            "station.id. If the broker keeps no retained messages, set mqtt.retain = false"
        )

    def _serve(self, session: Session) -> None:
        # Connected is not enough: a broker can accept us and then say nothing, or drop us again.
        sent, proven = self._send_retained(session, {}), False
        proven_at = _PROOF[min(self._brief_connections, len(_PROOF) - 1)]
        if self._discovery:
            self._discovery.begin(session)
        while True:
            self._wake.clear()
            last_round = self._stopping.is_set()
            if not proven and (proven := self._age >= proven_at):
                self._on_change(None)
            if self._discovery and self._discovery.answer(session):
                sent = {}  # the broker may not have retained them for it
            sent = self._send_retained(session, sent)
            more = self._drain(session)
            session.check()
            if last_round:
                return
            if not more:
                self._wake.wait(_IDLE if proven and not self._stalled else _RETRY)

    def _send_retained(self, session: Session, sent: dict[str, str]) -> dict[str, str]:
        retained = self._retained
        session.deliver([item for item in retained.items() if item not in sent.items()], True)
        session.check()
        return retained

    def _drain(self, session: Session) -> bool:
        """Send one window of the outbox. True if there may be more."""
        try:
            batch = [] if self._acknowledged else self._outbox.oldest(WINDOW)
            self._acknowledged += batch[: session.deliver([entry[1:] for entry in batch])]
            # While the database is locked or full these stay in it, and must not be sent again.
            if removed := self._acknowledged:
                self._outbox.remove(removed)
                self._acknowledged = []
        except GvilogError:
            self._stalled = True
            return False
        self._stalled = False
        return bool(removed)
