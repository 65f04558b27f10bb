"""How each model is named and coloured, the same on every page."""

from logger.pages.charts import colour

# In the order of the colours, so that the models most often shown get the clearest.
MODEL_TITLES = {
    "perez": "Perez 1990",
    "isotropic": "Isotropic",
    "muneer": "Muneer",
    "klucher": "Klucher",
    "hay_davies": "Hay–Davies",
    "site": "Site",
    "reindl": "Reindl",
    "circumsolar": "Circumsolar",
    "perez_1987": "Perez 1987",
}


def model_colour(model: str) -> str:
    return colour(list(MODEL_TITLES).index(model))
