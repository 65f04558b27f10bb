"""The demo's table in the terminal. It is an MQTT subscriber, and shows what it receives."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion
from rich import box
from rich.console import Console, Group
from rich.live import Live
from rich.table import Table
from rich.text import Text


@contextmanager
def live_display(console: Console, host: str, port: int, base: str) -> Iterator[None]:
    """A terminal gets one table, kept current. A pipe gets the first message and each interval."""
    newest: dict[str, dict[str, Any]] = {}  # the last message of `live` and of `latest`

    def on_message(_client: Client, _data: Any, message: MQTTMessage) -> None:
        first = not newest
        topic = message.topic.rpartition("/")[2]
        newest[topic] = json.loads(message.payload)
        if console.is_terminal and "live" in newest:
            screen.update(_table(newest["live"], newest.get("latest")), refresh=True)
        elif not console.is_terminal and (first or topic == "latest"):
            console.print(_table(newest[topic], None), "")

    client = Client(CallbackAPIVersion.VERSION2)
    client.on_message = on_message
    with Live(console=console, auto_refresh=False) as screen:
        client.connect(host, port)
        client.subscribe([(f"{base}/live", 0), (f"{base}/latest", 0)])
        client.loop_start()
        try:
            yield
        finally:
            client.disconnect()
            client.loop_stop()


def _table(shown: dict[str, Any], mean: dict[str, Any] | None) -> Group:
    """The values of a `live` or an `interval` message, and beside them those of `mean`."""
    when = f"Sample at {shown['time']}" if "time" in shown else f"Interval to {shown['end']}"
    horizontals = "  ".join(f"{key.upper()} {_watts(shown[key])}" for key in ("ghi", "dni", "dhi"))
    table = Table("GVI, W/m²", box=box.SIMPLE_HEAD, show_edge=False)
    headings = ["modelled", "measured"]
    if mean:
        headings += [f"{name}, mean\nto {mean['end'][11:16]}" for name in headings]
    for heading in headings:
        table.add_column(heading, justify="right")
    for name in shown["facades"]:
        rows = [message["facades"][name] for message in (shown, mean) if message]
        table.add_row(name, *(_watts(row[key]) for row in rows for key in ("modelled", "measured")))
    sky = (shown["sky"] or "unknown").replace("_", " ")
    return Group(Text(f"{when} (simulated)", "bold"), Text(f"{horizontals} W/m², {sky} sky"), table)


def _watts(value: float | None) -> str:
    return "-" if value is None else str(round(value))
