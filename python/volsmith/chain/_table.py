"""A table of raw cells, and how to find one among title, blank and footer rows."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import TypeAlias

import numpy as np

from ..errors import ChainError
from . import _dates, _limits, _roles
from ._cells import Column, Encoder, clean, filled
from ._expiry import Ints, Mask
from ._numbers import is_number

Row: TypeAlias = tuple[int, Sequence[object]]

HEAD = 200  # The header is looked for in this many rows.
_CHUNK = 2048
_HEADING_CELLS = 3
_MOST_HEADINGS = 20_000


@dataclass
class Table:
    """Named columns, and the text around them.

    A column that means nothing to the reader is None. `row` numbers the rows as their source does.
    A `ragged` row has the wrong number of cells. `above` holds the rows before the header, and
    `headings` the rows after it that have a few words and no more.
    """

    source: str
    names: list[str]
    columns: list[Column | None]
    row: Ints
    ragged: Mask
    above: list[tuple[int, list[str]]] = field(default_factory=list)
    headings: list[tuple[int, str]] = field(default_factory=list)
    sheet: str = ""

    @classmethod
    def of(cls, source: str, names: list[str], columns: list[Column | None], rows: int) -> Table:
        """A table with nothing around it, whose rows are numbered from 0."""
        return cls(source, names, columns, np.arange(rows), np.zeros(rows, bool))


def is_axis_label(name: str) -> bool:
    """Whether a name could head a column of a matrix: a strike, a moneyness, a date or a tenor."""
    if name.upper() in ("ATM", "ATMF") or is_number(name):
        return True
    return bool(_dates.parse(name)) or not math.isnan(_dates.tenor(name))


def is_wanted(name: str, cells: Iterable[object], named: Collection[str]) -> bool:
    """Whether a column with this name and these first cells could have a role."""
    if _roles.meaning(name) or not name or name.casefold() in named or is_axis_label(name):
        return True
    by_position = any(other.startswith("#") for other in named)
    return by_position or _roles.settled(name, filled(islice(cells, 16))) is not None


def header_score(names: Sequence[str], named: Collection[str]) -> int:
    """How many different things of interest a row names."""
    meanings = filter(None, map(_roles.meaning, names))
    found = {(meaning.role, meaning.side) for meaning in meanings}
    is_title = any(map(is_number, names)) and not any(role in _roles.LEVELS for role, _ in found)
    score = len(found) + sum(name.casefold() in named for name in names)
    return min(score, 1) if is_title else score


def find_header(head: Sequence[Sequence[object]], named: Collection[str]) -> tuple[int, float]:
    """The index of the row that is most like a header, and a score that is 0 if none is."""
    best, top = 0, 0.0
    for index, row in enumerate(head):
        if len(row) < 2 or len(row) > _limits.COLUMNS:
            continue
        names = [clean(cell) for cell in row]
        score: float = header_score(names, named)
        if top < 3 and _heads_a_matrix(names):
            score = max(score, 0) + 2.5 if not top >= 2.5 else 0
        if score > top:
            best, top = index, score
        elif top >= 2.5 and index > best + 8:
            break
    return best, top


def _heads_a_matrix(names: list[str]) -> bool:
    names = names[: max((i for i, name in enumerate(names) if name), default=0) + 1]
    labels = [is_axis_label(name) for name in names]
    first = labels.index(True, 1) if True in labels[1:] else len(labels)
    is_corner = not labels[0] or names[0] in ("0", "0.0")
    return is_corner and sum(labels[first:]) >= max(2, 0.7 * len(labels[first:]))


def from_rows(source: str, rows: Iterable[Row], named: Collection[str]) -> Table:
    """The table in a grid of cells, in which an empty string is a blank."""
    rows = (row for row in rows if row[1].count("") < len(row[1]))
    head = list(islice(rows, HEAD))
    if not head:
        raise ChainError("the source is empty")
    _limits.require(max(len(cells) for _, cells in head), _limits.COLUMNS, "columns")
    at, score = find_header([cells for _, cells in head], named)
    above = [(number, [clean(cell) for cell in cells]) for number, cells in head[: at + 1]]
    if not score and named and all(name.startswith("#") for name in named):
        names, above, at = [""] * len(head[0][1]), [], -1
    else:
        names = above.pop()[1]
        if above and len(above[-1][1]) == len(names) and header_score(above[-1][1], named) > 1:
            # In a header of two rows, a name that spans both stands in the upper one.
            names = [name or upper for name, upper in zip(names, above[-1][1], strict=True)]
    first = [cells for _, cells in head[at + 1 :]]
    if _has_row_names(names, first):
        names.insert(0, "")
    kept = [
        index
        for index, name in enumerate(names)
        if index == 0
        or is_wanted(name, (cells[index] for cells in first if index < len(cells)), named)
    ]
    table = _body(source, names, kept, chain(head[at + 1 :], rows))
    table.above = above
    return table


def _has_row_names(names: list[str], rows: list[Sequence[object]]) -> bool:
    """R writes a row number before each row, and no name above it."""
    return bool(rows) and all(
        len(cells) == len(names) + 1 and clean(cells[0]) == str(number)
        for number, cells in enumerate(rows[:8], 1)
    )


def _body(source: str, names: list[str], kept: list[int], rows: Iterable[Row]) -> Table:
    width, rows = len(names), iter(rows)
    named_width = max((index + 1 for index, name in enumerate(names) if name), default=width)
    encoders = {index: Encoder() for index in kept}
    numbers, long, short = [np.empty(0, np.int64)], [], []
    headings: list[tuple[int, str]] = []
    count = 0
    while chunk := list(islice(rows, _CHUNK)):
        grid = []
        for number, cells in chunk:
            if len(cells) - cells.count("") <= _HEADING_CELLS and len(headings) < _MOST_HEADINGS:
                headings.append((number, " ".join(map(clean, filled(cells)))))
            if len(cells) != width:
                if any(map(clean, cells[width:])):
                    long.append(count + len(grid))
                elif len(cells) < named_width:
                    short.append(count + len(grid))
                cells = [*cells[:width], *[""] * (width - len(cells))]
            grid.append(cells)
        count += len(grid)
        _limits.require(count, _limits.ROWS, "rows")
        _limits.require(count * len(kept), _limits.CELLS, "cells")
        numbers.append(np.array([number for number, _ in chunk]))
        transposed = list(zip(*grid, strict=True))
        for index, encoder in encoders.items():
            encoder.extend(transposed[index])
    ragged = np.zeros(count, bool)
    # Some programs leave out blank cells at the end of a row. A rare short row has been cut.
    ragged[long + short if len(short) <= max(1, count // 50) else long] = True
    columns = [encoders[i].column(name) if i in encoders else None for i, name in enumerate(names)]
    return Table(source, names, columns, np.concatenate(numbers), ragged, headings=headings)


def stacked(tables: Sequence[Table], sides: Sequence[int]) -> Table:
    """Tables end to end, matched by column name. A side of 1 or -1 marks one as calls or puts."""
    parts = [{n: c for n, c in zip(t.names, t.columns, strict=True) if c} for t in tables]
    if any(
        len(part) < sum(c is not None and bool(c.name) for c in t.columns)
        for part, t in zip(parts, tables, strict=True)
    ):
        raise ChainError("tables that repeat a column name cannot be joined: pass one table")
    for part, table, side in zip(parts, tables, sides, strict=True):
        if side:
            name = "option_type"
            part.setdefault(name, Column.constant(name, _roles.SIDE_NAMES[side], len(table.row)))
    names = list(dict.fromkeys(name for part in parts for name in part))
    _limits.require(sum(len(table.row) for table in tables), _limits.ROWS, "rows")
    columns: list[Column | None] = [
        Column.joined(
            [
                part.get(name) or Column.constant(name, None, len(table.row))
                for part, table in zip(parts, tables, strict=True)
            ]
        )
        for name in names
    ]
    row, ragged = (np.concatenate([getattr(t, name) for t in tables]) for name in ("row", "ragged"))
    return Table(tables[0].source, names, columns, row, ragged, tables[0].above)
