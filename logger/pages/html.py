"""Blocks as HTML. It needs the `web` extra."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from logger import __version__
from logger.pages.blocks import Document, Strong

if TYPE_CHECKING:
    from jinja2 import Environment

STATIC = Path(__file__).with_name("static")


def plotly_script() -> Path:
    """Found without importing plotly, whose Python side is of no use here."""
    spec = find_spec("plotly")
    assert spec
    assert spec.origin
    return Path(spec.origin).with_name("package_data") / "plotly.min.js"


@cache
def templates() -> "Environment":
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader("logger.pages"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals["version"] = __version__
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.tests["strong"] = lambda cell: isinstance(cell, Strong)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment


def standalone(document: Document) -> str:
    """One file, which asks nothing of the network."""
    scripts = (plotly_script(), STATIC / "charts.js")
    return (
        templates()
        .get_template("document.html")
        .render(
            document=document,
            style=(STATIC / "pages.css").read_text(encoding="utf-8"),
            scripts=[script.read_text(encoding="utf-8") for script in scripts],
        )
    )
