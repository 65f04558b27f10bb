import os
import re
from pathlib import Path
from typing import Any

import click

from logger.cli.common import config_option, load, progress_bar
from logger.errors import GvilogError, UsageError


def _addresses(_: click.Context, __: click.Parameter, text: str) -> range:
    match = re.fullmatch(r"([0-9]{1,3})(?:-([0-9]{1,3}))?", text)
    if not match or not 1 <= int(match[1]) <= int(match[2] or match[1]) <= 247:
        raise click.BadParameter(f"{text!r} is not a range within 1-247. Write it like 1-20.")
    return range(int(match[1]), int(match[2] or match[1]) + 1)


@click.command("probe")
@config_option
@click.option("--scan", metavar="PORT", help="Look for Modbus units on this port instead.")
@click.option(
    "--addresses",
    default="1-247",
    show_default=True,
    callback=_addresses,
    help="The addresses that --scan tries.",
)
@click.option(
    "--baud",
    type=click.IntRange(300, 1_000_000),
    default=19200,
    show_default=True,
    help="The baud rate for --scan.",
)
@click.option(
    "--parity",
    type=click.Choice(["none", "even", "odd"]),
    default="even",
    show_default=True,
    help="The parity for --scan.",
)
@click.option(
    "--framing",
    type=click.Choice(["rtu", "tcp"]),
    help="The framing for --scan of a tcp:// port.  [default: tcp]",
)
def command(config_path: Path, scan: str | None, addresses: range, **line: Any) -> None:
    """Read each instrument once, and show its values or what is wrong.

    Stop the daemon first, because only one program can use a serial port at a time.
    """
    if scan:
        _scan(config_path, scan, addresses, line)
        return
    from logger.instruments.probe import probe_instrument

    config = load(config_path)
    if not config.instruments:
        raise UsageError(f"{config_path}: it has no instrument to probe. Add one first.")
    faulty = []
    for name, settings in config.instruments.items():
        findings = probe_instrument(config, name)
        click.echo(f"{name}: {settings.driver} on {settings.port}")
        width = max((len(label) for label, _ in findings.lines), default=0)
        for label, text in findings.lines:
            click.echo(f"  {label:<{width}}  {''.join(filter(str.isprintable, text))}")
        click.echo()
        if findings.has_problem:
            faulty.append(name)
    if faulty:
        raise GvilogError(f"There is a problem with {', '.join(faulty)}.")
    click.echo("Every instrument answers.")


def _scan(config_path: Path, port: str, addresses: range, line: dict[str, Any]) -> None:
    from logger.config.ports import tcp_address
    from logger.instruments.modbus.probe import scan
    from logger.instruments.modbus.settings import Settings

    try:
        tcp_address(port)
    except ValueError:
        raise UsageError(f"--scan {port}: give a device's full path, or tcp://host:port.") from None
    configured = load(config_path).instruments if config_path.exists() else {}
    for name, other in configured.items():
        # Some bytes of a Modbus frame are commands to an SPN1 that can alter its calibration.
        if other.driver != "modbus" and os.path.realpath(other.port) == os.path.realpath(port):
            raise UsageError(f"--scan {port}: {name} is there, and Modbus frames could harm it.")
    bus = Settings(driver="modbus", port=port, timeout=0.25, **line)
    with progress_bar(f"Scanning {port}") as on_progress:
        found = list(scan(bus, addresses, on_progress))
    if not found:
        raise GvilogError(f"Nothing answers on {port}. Try another --baud, --parity or --framing.")
    click.echo(f"Units answer on {port} at: {', '.join(map(str, found))}")
