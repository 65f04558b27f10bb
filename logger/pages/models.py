"""How each model is named and coloured, the same on every page."""

from logger.pages.charts import colour
from logger.solar.models import MODEL_TABLE

# The models that are shown most often come first, since the first colours are the clearest.
_FIRST = ("perez", "isotropic", "muneer", "klucher", "hay_davies", "site", "reindl")
_TITLES = {model.name: model.title for model in MODEL_TABLE}
MODEL_TITLES = {name: _TITLES[name] for name in (*_FIRST, *_TITLES)}


def model_colour(model: str) -> str:
    return colour(list(MODEL_TITLES).index(model))
