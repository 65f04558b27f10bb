import click

from logger.clock import Stop


@click.command("demo")
def command() -> None:
    """Watch a simulated station run, with no hardware or broker."""
    stop = Stop().on_signals()
    from logger.demo.show import run_demo

    run_demo(stop)
