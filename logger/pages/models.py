"""The title and colour of each model, which are the same on every page."""

from logger.pages.charts import COLOUR_COUNT, colour
from logger.solar.models import MODEL_TABLE

# The models that are shown most often come first, since the first colours are the clearest.
_FIRST = ("perez", "isotropic", "muneer", "klucher", "hay_davies", "site", "reindl")
_TITLES = {model.name: model.title for model in MODEL_TABLE}
MODEL_TITLES = {name: _TITLES[name] for name in (*_FIRST, *_TITLES)}

# For the models after the page's colours have run out. They suit both light and dark pages.
_MORE_COLOURS = ("#a0522d", "#e7298a", "#66a61e")


def model_colour(model: str) -> str:
    position = list(MODEL_TITLES).index(model)
    if position < COLOUR_COUNT:
        return colour(position)
    return _MORE_COLOURS[(position - COLOUR_COUNT) % len(_MORE_COLOURS)]
