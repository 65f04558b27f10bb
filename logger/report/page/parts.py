"""What the report's sections share."""

import calendar
from collections.abc import Iterable, Mapping, Sequence

from logger.config.schema import ALL_MODELS
from logger.config.times import format_offset
from logger.pages.blocks import MISSING, Notice, Strong, Table, number
from logger.pages.models import MODEL_TITLES
from logger.report.errors import Errors, best_model
from logger.report.study import Needs, Study

DAILY_UNIT = "kWh/m² a day"


def lacking(what: str, missing: Needs) -> Notice:
    return Notice(f"{what} needs {missing.needs}.")


def month_names(months: Iterable[int]) -> list[str]:
    return [calendar.month_abbr[month] for month in months]


def standard_time(study: Study) -> str:
    return f"UTC{format_offset(study.standard_offset)}".replace("-", "−")


def models_in(groups: Iterable[Mapping[str, object]]) -> list[str]:
    names = {name for group in groups for name in group}
    return [name for name in ALL_MODELS if name in names]


def error_table(
    caption: str, groups: Mapping[str, dict[str, Errors]], columns: Sequence[str], note: str = ""
) -> Table:
    """A row for each model, and these `columns` for each group. The best RMSE stands out."""
    formats = {
        "MBD": ("mbd", 1, True),
        "RMSE": ("rmse", 1, False),
        "nMBD %": ("nmbd_percent", 1, True),
        "nRMSE %": ("nrmse_percent", 1, False),
        "MBE %": ("nmbd_percent", 1, True),
        "RMSE %": ("nrmse_percent", 1, False),
        "Skill": ("skill", 2, True),
    }

    def cell(by_model: dict[str, Errors], model: str, column: str) -> str:
        if model not in by_model:
            return MISSING
        field, decimals, signed = formats[column]
        text = number(getattr(by_model[model], field), decimals, signed=signed)
        return Strong(text) if "RMSE" in column and model == best_model(by_model) else text

    counts = {title: {item.count for item in group.values()} for title, group in groups.items()}
    if any(len(sizes) > 1 for sizes in counts.values()):
        note += " Some models were computed for only part of this time; gvilog reprocess adds them."
    titles = [f"{title} (n\u00a0=\u00a0{max(sizes, default=0)})" for title, sizes in counts.items()]
    return Table(
        caption,
        ["Model", *(list(columns) * len(groups))],
        [
            [MODEL_TITLES[model], *(cell(g, model, c) for g in groups.values() for c in columns)]
            for model in models_in(groups.values())
        ],
        note.strip(),
        groups=[("", 1), *((title, len(columns)) for title in titles)],
    )
