"""Keep Home Assistant's view of the station's entities right."""

from logger.config import Config
from logger.mqtt.home_assistant import discovery_messages, node_id
from logger.mqtt.session import Session


class Discovery:
    def __init__(self, config: Config) -> None:
        assert config.mqtt
        self._messages = discovery_messages(config)
        self._birth = f"{config.mqtt.discovery_prefix}/status"
        self._own = f"{config.mqtt.discovery_prefix}/+/{node_id(config)}/+/config"

    def begin(self, session: Session) -> None:
        """The broker's retained messages tell which entities an earlier run announced."""
        session.subscribe([self._birth, self._own])
        self._announce(session)

    def answer(self, session: Session) -> bool:
        """Remove the entities that are no more. If Home Assistant has started, announce again and
        return True.
        """
        received = dict(session.received())
        born = received.pop(self._birth, None) == b"online"
        gone = [topic for topic, text in received.items() if text and topic not in self._messages]
        session.deliver_whole([(topic, "") for topic in gone], retain=True)
        if born:
            self._announce(session)
        return born

    def _announce(self, session: Session) -> None:
        session.deliver_whole(list(self._messages.items()), retain=True)
