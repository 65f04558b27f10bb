"""Brokers, a subscriber and a publisher, all on loopback."""

import getpass
import json
import shutil
import signal
import subprocess
import threading
from contextlib import ExitStack, contextmanager
from functools import partial

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from logger.demo.broker import embedded_broker, free_port
from logger.mqtt.credentials import load_credentials
from logger.mqtt.publisher import Publisher
from logger.store.database import Database
from logger.store.outbox import Outbox, enqueue
from tests.support.processes import need
from tests.support.waiting import listening, wait_for


class Broker(ExitStack):
    """`close` stops it, and `start` brings it back on the same port with nothing retained."""

    def __init__(self):
        super().__init__()
        self.port = free_port()

    def start(self):
        self.enter_context(embedded_broker(self.port))
        return self


class Mosquitto(Broker):
    def __init__(self, folder, settings="allow_anonymous true", websockets=False):
        super().__init__()
        self._config = folder / "mosquitto.conf"
        listener = f"listener {self.port} 127.0.0.1"
        if websockets:  # mosquitto does not start without a plain listener
            listener = f"listener {free_port()} 127.0.0.1\n{listener}\nprotocol websockets"
            listener += "\nsocket_domain ipv4"
        self._config.write_text(f"user {getpass.getuser()}\n{listener}\n{settings}\n")

    def start(self):
        process = subprocess.Popen([need("mosquitto"), "-c", self._config])
        self.pause = partial(process.send_signal, signal.SIGSTOP)
        self.resume = partial(process.send_signal, signal.SIGCONT)
        self.callback(process.wait)
        self.callback(process.kill)
        wait_for(lambda: listening(self.port))
        return self


def start_broker(folder):
    installed = shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin")
    return (Mosquitto(folder) if installed else Broker()).start()


def _refuse(constant):
    raise AssertionError(f"{constant} is not JSON")


class Subscriber:
    def __init__(self, port, prepare=lambda client: None):
        self.messages = []
        subscribed = threading.Event()
        self._client = Client(CallbackAPIVersion.VERSION2, reconnect_on_failure=False)
        self._client.on_connect = lambda client, *_: client.subscribe("#", qos=1)
        self._client.on_subscribe = lambda *_: subscribed.set()
        self._client.on_message = lambda _, __, message: self.messages.append(message)
        prepare(self._client)
        self._client.connect("127.0.0.1", port)
        self._client.loop_start()
        assert subscribed.wait(10)

    def on(self, topic):
        return [item for item in self.messages if item.topic.endswith(f"/{topic}")]

    def texts(self, topic):
        return [message.payload.decode() for message in self.on(topic)]

    def json(self, topic):
        return [json.loads(text, parse_constant=_refuse) for text in self.texts(topic)]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()


@contextmanager
def publishing(station, count, speed=1, lock_timeout=30, locked=False, site=(), **mqtt):
    """Run a publisher whose outbox holds the numbers below `count`.

    Yields it and a list, which gets the cause when the connection fails and None when it is back.
    """
    config = station.configure(site, mqtt={"host": "127.0.0.1"} | mqtt).config
    credentials, troubles = load_credentials(config.mqtt, station.path), []

    def changed(cause):
        if bool(cause) != bool(troubles and troubles[-1]):
            troubles.append(cause)

    with Database(station.database, lock_timeout) as database, ExitStack() as lock:
        with database.writing() as connection:
            enqueue(connection, "interval", map(str, range(count)))
        if locked:
            lock.enter_context(database.writing())
        publisher = Publisher(config, credentials, Outbox(database), changed, speed)
        publisher.start()
        try:
            yield publisher, troubles
        finally:
            publisher.stop()


def waiting(station):
    """How many messages are in the outbox."""
    return len(station.query("SELECT * FROM outbox"))
