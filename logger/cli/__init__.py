"""The `gvilog` command. A subcommand imports what it needs as it runs, to keep --help quick."""

import os
from typing import Any

import click

from logger import __version__
from logger.cli import (
    assess,
    backup,
    check,
    demo,
    diagnose,
    export,
    import_,
    init,
    install_service,
    mark,
    probe,
    report,
    reprocess,
    run,
    serve,
    simulate,
    status,
)
from logger.cli.common import show_error
from logger.errors import GvilogError, cause_of

_MODULES = (
    assess,
    backup,
    check,
    demo,
    diagnose,
    export,
    import_,
    init,
    install_service,
    mark,
    probe,
    report,
    reprocess,
    run,
    serve,
    simulate,
    status,
)


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except GvilogError as error:
            show_error(error)
            ctx.exit(error.exit_code)
        except OSError as error:
            if error.filename is None:
                raise
            click.echo(f"error: {error.filename}: {cause_of(error)}.", err=True)
            ctx.exit(1)


@click.group(
    "gvilog",
    cls=_Commands,
    commands=[module.command for module in _MODULES],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__, prog_name="gvilog")
def main() -> None:
    """Measured and modelled façade irradiance from a solar radiation station."""
    # The matrices are small: more threads would only spin, and take memory. numpy loads later.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
