"""Blocks as HTML, through the templates in `templates/`. This needs the `web` extra."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from logger import __version__
from logger.pages.blocks import Document, Strong

if TYPE_CHECKING:
    from jinja2 import Environment

STATIC = Path(__file__).with_name("static")


def standalone(document: Document) -> str:
    """The document as one HTML file that holds its own style and scripts, and so opens offline."""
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


@cache
def templates() -> "Environment":
    """The Jinja environment, which escapes all text."""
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


def plotly_script() -> Path:
    """The path of plotly.js, found without importing plotly, whose Python code is not needed."""
    spec = find_spec("plotly")
    assert spec
    assert spec.origin
    return Path(spec.origin).with_name("package_data") / "plotly.min.js"
