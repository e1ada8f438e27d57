"""Delimited text: its encoding, its separator and its rows."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections.abc import Collection, Iterable, Iterator
from itertools import islice

from ..errors import ChainError
from . import _limits
from ._table import HEAD, Row, Table, find_header, from_rows

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_LINES_IN_A_ROW = 8


def decoded(data: bytes) -> io.TextIOWrapper:
    """The text in these bytes. What is not UTF-8 is left for `clean` to read as Windows-1252."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and len(data) > 8:
        for start, name in ((1, "utf-16-le"), (0, "utf-16-be")):
            if (high := data[start:400:2]).count(0) > 0.9 * len(high):
                encoding = name
    errors = "surrogateescape" if encoding.startswith("utf-8") else "replace"
    return io.TextIOWrapper(io.BytesIO(data), encoding, errors)


def _lines(data: bytes) -> Iterator[str]:
    with decoded(data) as text:
        count = 0
        while line := text.readline(_limits.LINE + 1):
            count += 1
            if len(line) > _limits.LINE or count > 2 * _limits.ROWS:
                _limits.require(len(line), _limits.LINE, "characters in a line")
                _limits.require(count, _limits.ROWS, "rows")
            yield line


def _rows(lines: Iterable[str], separator: str) -> Iterator[Row]:
    if separator == " ":
        lines = (line.strip().replace("\t", " ") for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    start = 1
    try:
        for cells in reader:
            if reader.line_num - start >= _LINES_IN_A_ROW:
                raise csv.Error
            yield start, cells
            start = reader.line_num + 1
    except csv.Error:
        raise ChainError(f"line {start} opens a quotation mark that is not closed") from None


def _separator(head: list[str], named: Collection[str]) -> str:
    """The one that gives the best header, or failing that the most cells."""
    if head and (declared := re.fullmatch(r'"?sep=([,;\t|])"?\s*', head[0])):
        return declared[1]

    def merit(separator: str) -> tuple[float, int]:
        try:
            rows = [cells for _, cells in _rows(head, separator)]
        except ChainError:
            rows = [line.split(separator) for line in head]
        at, score = find_header(rows, named)
        # Words in a title or in column names can look like a header, but have no rows to match.
        widths = sorted(len(cells) for cells in rows[at + 1 :] if cells) or [len(rows[at])]
        usual = widths[len(widths) // 2]
        is_matched = usual > 1 and (separator != " " or 0 <= usual - len(rows[at]) <= 1)
        return score * is_matched, usual * (separator != " ")

    present = [separator for separator in _SEPARATORS if any(separator in line for line in head)]
    marks = [separator for separator in present if separator != " "]
    best = max(marks, key=merit, default=",")
    if " " in present and (not marks or merit(best)[0] < 2) and merit(" ") > merit(best):
        return " "
    return best


def read(data: bytes, named: Collection[str]) -> Table:
    """The table in a text file. Rows are numbered by line, from 1."""
    if data.count(b"\n") > _limits.ROWS + HEAD:
        _limits.require(_limits.ROWS + 1, _limits.ROWS, "rows")
    head = list(islice(_lines(data), HEAD))
    start = "".join(head[:20]).lstrip()[:2000]
    if re.match(r"<(!doctype|html|\?xml|head|body|table)", start, re.IGNORECASE):
        raise ChainError("the source is a web page or XML, not a table: save the chain as CSV")
    if len(re.findall(r"[\x00-\x08\x0e-\x1a]", start)) > 0.05 * len(start) + 2:
        raise ChainError("the source is not text, JSON, Parquet or an Excel workbook")
    separator = _separator(head, named) if start else ","
    source = f"text separated by {_SEPARATORS[separator]}"
    return from_rows(source, _rows(_lines(data), separator), named)
