"""Read and bound what a request asks for."""

import calendar
import re
from datetime import date

from flask import abort, request

from logger.config import Config
from logger.config.schema import ALL_MODELS
from logger.web.source import Days

_FORMS = {"day": "2026-06-21", "month": "2026-06", "year": "2026"}


def days_named(kind: str, text: str) -> Days:
    """A day, a month or a year."""
    try:
        if not re.fullmatch(re.sub(r"\d", "[0-9]", _FORMS[kind]), text):
            raise ValueError(text)
        first = date.fromisoformat(f"{text}-01-01"[:10])
        if not 1900 <= first.year <= 2100:
            raise ValueError(text)
    except ValueError:
        abort(400, f"That is not a {kind} from 1900 to 2100, written as in {_FORMS[kind]}.")
    month_end = first.replace(day=calendar.monthrange(first.year, first.month)[1])
    return Days(first, {"day": first, "month": month_end, "year": date(first.year, 12, 31)}[kind])


def days_asked(today: date, most: int) -> Days:
    """`from` and `to`, both included. One alone is that day, and neither is today."""
    start, end = request.args.get("from"), request.args.get("to")
    days = Days(
        *(days_named("day", text or start or end or str(today)).first for text in (start, end))
    )
    if not 0 <= (days.last - days.first).days < most:
        abort(400, f"from must not be after to, and they may span {most} days at most.")
    return days


def model_asked(config: Config) -> str:
    if (model := request.args.get("model", config.models.primary)) not in ALL_MODELS:
        abort(400, f"There is no such model. Choose from {', '.join(ALL_MODELS)}.")
    return model
