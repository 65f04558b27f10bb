import click


@click.command("serve")
def command() -> None:
    pass
