from pathlib import Path

import click

from logger.cli.common import config_option, load, period_options, publish_option, report_revision
from logger.errors import UsageError


@click.command("mark")
@config_option
@click.argument("channels", nargs=-1)
@period_options()
@click.option("--reason", help="Such as cleaning or maintenance.")
@click.option("--undo", type=click.IntRange(1, 2**62), metavar="NUMBER", help="Take a mark back.")
@click.option("--list", "show", is_flag=True, help="Show the marks in force.")
@publish_option
def command(
    config_path: Path,
    channels: tuple[str, ...],
    start: str | None,
    end: str | None,
    reason: str | None,
    undo: int | None,
    show: bool,
    publish: bool,
) -> None:
    """Mark the readings of CHANNELS in a period as bad, and rebuild their intervals."""
    from logger.config.times import parse_period, utc
    from logger.ingest.reprocess import list_marks, mark_bad, undo_mark

    config, marking = load(config_path), (channels, start, end, reason)
    if any(marking) + show + bool(undo) != 1 or any(marking) != all(marking):
        raise UsageError("Give channels with --from, --to and --reason; or --undo; or --list.")
    if show:
        for number, mark in list_marks(config).items():
            click.echo(
                f"{number}: {mark.channel}, {utc(mark.after)} to {utc(mark.until)}: {mark.reason}"
            )
    elif undo:
        report_revision(*undo_mark(config, undo, publish))
    else:
        period = parse_period(start, end, config.station.zone)
        numbers, revised = mark_bad(config, channels, period, str(reason), publish)
        click.echo(f"Marked as {', '.join(map(str, numbers))}. gvilog mark --undo takes one back.")
        report_revision(*revised)
