"""QuantLib itself, and checked numbers and dates for it."""

from __future__ import annotations

import math
from datetime import date, datetime
from typing import Any

from .._extras import optional
from ..errors import VolsmithError, invalid


def library() -> Any:
    return optional("QuantLib", "volsmith.quantlib")


def as_date(ql: Any, value: object, name: str) -> Any:
    if isinstance(value, ql.Date) and value != ql.Date():
        return value
    if not isinstance(value, date) or isinstance(value, datetime):
        raise VolsmithError(f"{name} must be a datetime.date or a QuantLib.Date, not {value!r}")
    try:
        return ql.Date(value.day, value.month, value.year)
    except RuntimeError as error:
        raise VolsmithError(f"{name} = {value}: {error}") from error


def positive(name: str, value: float) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError):
        raise VolsmithError(f"{name} must be a number, not {value!r}") from None
    if not 0 < number < math.inf:
        raise invalid(name, number, "must be positive and finite")
    return number
