from pathlib import Path

import click

from logger.cli.common import config_option, load, period_options, publish_option, report_revision
from logger.errors import UsageError


@click.command("mark")
@config_option
@click.argument("channels", nargs=-1)
@period_options()
@click.option("--reason", help="Why the readings are bad, such as cleaning or maintenance.")
@click.option(
    "--undo",
    type=click.IntRange(1, 2**62),
    metavar="NUMBER",
    help="Undo the mark with this number.",
)
@click.option("--list", "show", is_flag=True, help="List the marks that have not been undone.")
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
    """Mark a period of one or more channels as bad.

    The readings of CHANNELS in that period are left out of the means, and their intervals are
    rebuilt. The raw readings are kept.
    """
    from logger.config.times import parse_period, utc
    from logger.ingest.reprocess import list_marks, mark_bad, undo_mark

    config = load(config_path)
    new_mark = (channels, start, end, reason)
    actions = [any(new_mark), undo is not None, show]
    is_incomplete = any(new_mark) and not all(new_mark)
    if actions.count(True) != 1 or is_incomplete:
        raise UsageError(
            "To make a mark, give the channels with --from, --to and --reason. "
            "Otherwise, give either --undo or --list."
        )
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
        listed = ", ".join(map(str, numbers))
        click.echo(f"Marked as {listed}. To undo a mark, run: gvilog mark --undo NUMBER")
        report_revision(*revised)
