"""Numbers as people and locales write them."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import Floats
from ...errors import ChainError
from .._expiry import Mask
from .._findings import option, quoted
from ._cells import Column, clean

_VOTERS = 500
_CURRENCY = r"(?:[$€£¥₹₿]|us\$|usd[ct]?|eur|gbp|jpy|inr|chf|btc|eth|rs\.?)"
_NUMBER = re.compile(
    rf"(?P<open>\()?(?P<sign>[-+])? ?{_CURRENCY}? ?(?P<inner>-)?"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]{0,40}\d)?\.?)(?P<exponent>e[-+]?\d{1,3})?"
    # A trailing "s" marks a settlement price.
    rf" ?(?:(?P<percent>%)|{_CURRENCY}|s)?(?P<close>(?(open)\)|-?))",
    re.ASCII,
)


def _digits(point: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{group}' ]\d{{2,3}})*[{group}' ]\d{{3}}"
    return re.compile(rf"(?:{grouped}|\d*)(?:[{point}]\d*)?")


_PLAIN = re.compile(r"-?[0-9]{1,20}(\.[0-9]{0,20})?")
_WITH_POINT, _WITH_COMMA = _digits(".", ","), _digits(",", ".")


class Reading(NamedTuple):
    """A cell's value with a decimal point, and with a decimal comma; NaN where it has none."""

    point: float
    comma: float
    percent: bool = False


_NOTHING = Reading(math.nan, math.nan)


def read(cell: object) -> Reading:
    """Both readings of a cell. A percentage is divided by 100."""
    if isinstance(cell, bool):
        return _NOTHING
    if isinstance(cell, float):
        return Reading(cell, cell) if math.isfinite(cell) else _NOTHING
    match = _NUMBER.fullmatch(clean(cell).lower())
    if not match:
        return _NOTHING
    negative = "-" in (match["sign"], match["inner"], match["close"]) or match["open"]
    exponent = int((match["exponent"] or "e0")[1:]) - 2 * bool(match["percent"])

    def value(pattern: re.Pattern[str], point: str) -> float:
        if not pattern.fullmatch(match["digits"]):
            return math.nan
        digits = re.sub(rf"[^\d{point}]", "", match["digits"]).replace(",", ".")
        number = float(f"{'-' if negative else ''}{digits}e{exponent}")
        return number if math.isfinite(number) else math.nan

    if not isinstance(cell, str):
        return Reading(value(_WITH_POINT, "."), value(_WITH_POINT, "."))
    return Reading(value(_WITH_POINT, "."), value(_WITH_COMMA, ","), bool(match["percent"]))


def number(cell: object, mark: str | None = ".") -> float:
    """A cell's value, or NaN. `mark` settles cells such as 1,234 that can be read both ways."""
    if mark == "." and type(cell) is str and _PLAIN.fullmatch(cell):
        return float(cell)
    point, comma, _ = read(cell)
    if math.isnan(point) or math.isnan(comma) or point == comma:
        return comma if math.isnan(point) else point
    if mark is None:
        raise ChainError(
            f"{quoted(cell)} is {point:g} with a decimal point and {comma:g} with a decimal comma, "
            f"and no other number settles which is meant: pass {option('decimal')}"
        )
    return point if mark == "." else comma


def is_number(cell: object) -> bool:
    return not math.isnan(number(cell))


def _texts(column: Column) -> list[str]:
    return [cell for cell in column.values[:_VOTERS].tolist() if isinstance(cell, str)]


def _shown_mark(texts: list[str]) -> str | None:
    """The mark in most of the cells that can be read only one way."""
    votes = sum(math.isnan(comma) - math.isnan(point) for point, comma, _ in map(read, texts))
    return None if not votes else "." if votes > 0 else ","


def decimal_marks(columns: Mapping[str, Column]) -> dict[str, str | None]:
    """Each column's mark: as its own cells show, or else as the rest do. None if in doubt."""
    texts = {role: _texts(column) for role, column in columns.items()}
    every = [text for own in texts.values() for text in own]
    if not re.search(r",|\.\d+\.", " ".join(every)):
        return dict.fromkeys(columns, ".")
    in_doubt = any("," in text and is_number(text) for text in every)
    usual = _shown_mark(every) or (None if in_doubt else ".")
    return {role: _shown_mark(own) or usual for role, own in texts.items()}


class Numbers(NamedTuple):
    """A column's values, with NaN where a cell is blank or `unreadable`."""

    values: Floats
    unreadable: Mask
    percent: Mask


def numbers(column: Column, mark: str | None) -> Numbers:
    """Parses a column."""
    cells = column.values
    values = (
        np.array(cells, float) if cells.dtype != object else _plain_floats(cells.tolist(), mark)
    )
    unreadable, percent = np.isinf(values), np.zeros(len(cells), bool)
    if cells.dtype == object:
        for index in np.flatnonzero(np.isnan(values)):
            text = clean(cells[index])
            values[index] = number(cells[index], mark)
            unreadable[index] = bool(text) and math.isnan(values[index])
            percent[index] = "%" in text
    values[unreadable] = np.nan
    return Numbers(values[column.codes], unreadable[column.codes], percent[column.codes])


def _plain_floats(cells: list[Any], mark: str | None) -> Floats:
    """The cells that `float` reads as they are meant, which is nearly all; NaN for the rest."""

    if mark == "." and set(map(type, cells)) == {str} and "_" not in "".join(cells):
        with suppress(ValueError):
            return np.array([cell or "nan" for cell in cells], float)

    def plain(cell: object) -> float:
        if type(cell) is float:
            return cell
        if type(cell) is not int and (type(cell) is not str or mark != "." or "_" in cell):
            return math.nan
        try:
            return float(cell)
        except (ValueError, OverflowError):
            return math.nan

    return np.fromiter(map(plain, cells), float)
