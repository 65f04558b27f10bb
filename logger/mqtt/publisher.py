"""Keep a connection to the broker, and drain the outbox into it."""

import threading
from collections.abc import Callable, Sequence
from typing import Protocol

from logger.config import Config
from logger.errors import GvilogError
from logger.mqtt.credentials import Credentials
from logger.mqtt.discovery import Discovery
from logger.mqtt.messages import base_topic
from logger.mqtt.session import WINDOW, BrokerError, Session

_PATIENCE = 30.0  # seconds that the broker may take over an acknowledgement
_FIRST_PAUSE, _LONGEST_PAUSE = 0.5, 30.0  # seconds between attempts to connect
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
    ) -> None:
        """`on_change` gets the cause when the broker is lost, and None when it answers.

        On a clock of a higher `speed`, it waits that much less.
        """
        assert config.mqtt
        self._mqtt = config.mqtt
        self._base = base_topic(config)
        self._credentials = credentials
        self._outbox = outbox
        self._on_change = on_change
        self._speed = speed
        self._discovery = Discovery(config) if config.mqtt.home_assistant else None
        self._acknowledged: list[tuple[int, str, str]] = []
        self._stalled = False  # by the database
        self._session: Session | None = None
        self._retained = {"status": "online"}
        self._wake = threading.Event()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="mqtt", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._wake.set()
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
                self._session = session = Session(
                    self._mqtt, self._credentials, self._base, patience, self._wake
                )
                # Connected is not enough: a broker can accept us and then say nothing.
                sent = self._send_retained(session, {})
                pause = _FIRST_PAUSE
                self._on_change(None)
                if self._discovery:
                    self._discovery.begin(session)
                self._serve(session, sent)
                session.leave()
            except Exception as error:  # noqa: BLE001 (whatever it was, publishing must resume)
                self._on_change(str(error) if isinstance(error, BrokerError) else repr(error))
            finally:
                self._session = None
                if session:
                    session.abandon()
            self._stopping.wait(pause / self._speed)
            pause = min(2 * pause, _LONGEST_PAUSE)

    def _serve(self, session: Session, sent: dict[str, str]) -> None:
        while True:
            self._wake.clear()
            last_round = self._stopping.is_set()
            if self._discovery:
                self._discovery.answer(session)
            sent = self._send_retained(session, sent)
            more = self._drain(session)
            session.check()
            if last_round:
                return
            if not more:
                self._wake.wait(_RETRY if self._stalled else _IDLE)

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
