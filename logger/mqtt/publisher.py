"""Keep a connection to the broker, and drain the outbox into it."""

import logging
import threading
from collections.abc import Callable, Sequence
from typing import Protocol

from logger.config import Config
from logger.errors import GvilogError
from logger.mqtt.credentials import Credentials
from logger.mqtt.messages import base_topic
from logger.mqtt.session import WINDOW, BrokerError, Session

log = logging.getLogger(__name__)

_LONGEST_PAUSE = 30.0  # seconds between attempts to connect
_GOODBYE = 3.0  # seconds to wait for the last messages when stopping


class Queue(Protocol):
    def oldest(self, limit: int) -> list[tuple[int, str, str]]: ...
    def remove(self, ids: Sequence[int]) -> None: ...


class Publisher:
    """No method waits for the network: that is left to one background thread."""

    def __init__(
        self,
        config: Config,
        credentials: Credentials,
        outbox: Queue,
        on_change: Callable[[str | None], None],
        patience: float = 30.0,
    ) -> None:
        """`on_change` gets the cause when the broker is lost, and None when it is back."""
        assert config.mqtt
        self._mqtt = config.mqtt
        self._base = base_topic(config)
        self._credentials = credentials
        self._outbox = outbox
        self._on_change = on_change
        self._patience = patience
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
        pause, trouble = 0.5, None
        while not self._stopping.is_set():
            session = None
            try:
                session = Session(self._mqtt, self._credentials, self._base, self._patience)
                self._session, pause = session, 0.5
                if trouble:
                    self._on_change(trouble := None)
                self._serve(session)
                session.leave()
            except Exception as error:  # whatever it was, publishing must resume
                if not isinstance(error, BrokerError):
                    log.exception("publishing failed")
                if not trouble:
                    self._on_change(trouble := str(error))
            finally:
                self._session = None
                if session:
                    session.abandon()
            self._stopping.wait(pause)
            pause = min(2 * pause, _LONGEST_PAUSE)

    def _serve(self, session: Session) -> None:
        sent: dict[str, str] = {}
        while True:
            last_round = self._stopping.is_set()
            self._wake.clear()
            retained = self._retained
            session.deliver([item for item in retained.items() if item not in sent.items()], True)
            sent = retained
            session.check()
            more = self._drain(session)
            session.check()
            if last_round:
                return
            if not more:
                self._wake.wait(1.0)

    def _drain(self, session: Session) -> bool:
        """Send one window of the outbox. True if there may be more."""
        try:
            batch = self._outbox.oldest(WINDOW)
            if done := session.deliver([(topic, payload) for _, topic, payload in batch]):
                self._outbox.remove([number for number, _, _ in batch[:done]])
        except GvilogError as error:
            log.debug("the outbox is out of reach: %s", error)
            return False
        return len(batch) == WINDOW
