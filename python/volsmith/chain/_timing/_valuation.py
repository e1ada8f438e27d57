"""When the quotes were taken."""

from __future__ import annotations

import re
from datetime import UTC, datetime, time, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from ..._arrays import Floats
from ...errors import ChainError
from .. import _markets
from .._contracts._quotes import Quotes
from .._dropped import Reason
from .._expiry import Ints
from .._findings import Findings, listed, option, quoted
from .._request import Request
from .._spelling import _dates, _roles
from .._spelling._cells import clean
from .._spelling._dates import Stamp
from . import _snapshots
from ._calendar import Calendar


def has_clock_time(stamp: Stamp, market: _markets.Market) -> bool:
    """Midnight is how most programs store a date, except in a market that never closes."""
    never_closes = market.is_crypto and stamp.zone is not None
    return stamp.time is not None and (stamp.time != time() or never_closes)


def instant(stamp: Stamp, market: _markets.Market, zone: tzinfo | None = None) -> datetime:
    """A stamp's instant. A date alone means the close, and a time alone is the exchange's."""
    exchange = ZoneInfo(market.zone)
    if stamp.time is None or not has_clock_time(stamp, market):
        return datetime.combine(stamp.days[""], market.closes, exchange)
    return datetime.combine(stamp.days[""], stamp.time, stamp.zone or zone or exchange)


def valuation_time(
    quotes: Quotes,
    calendar: Calendar,
    market: _markets.Market,
    request: Request,
    findings: Findings,
) -> datetime | None:
    """The time of the quotes, to the minute, or None if nothing gives it."""
    found, origin = None, ""
    if "quote_time" in quotes.columns:
        found = _from_column(quotes, calendar, market, request, findings)
        origin = f"the column {quoted(quotes.columns['quote_time'].name)}"
    titles = quotes.layout.titles
    if found is None and titles.times and (titles.is_sure or not request.as_of):
        found, origin = _from_titles(quotes, calendar, market, request, findings)
    if given := request.as_of:
        asked = _at_snapshot(quotes, given, market)
        if found and found.date() != asked.astimezone(found.tzinfo).date():
            findings.warn(
                f"The source is dated {found.date()}, but as_of, {asked.date()}, was used."
            )
            found = None
        if found is None or (
            has_clock_time(given, market) and not (quotes.reason == Reason.OTHER_QUOTE_TIME).any()
        ):
            found, origin = asked, "as_of"
    if found is None:
        return None
    found = found.astimezone(ZoneInfo(market.zone)).replace(second=0, microsecond=0)
    close = " (the close)" if found.time() == market.closes else ""
    findings.note("Valuation", f"{found:%Y-%m-%d %H:%M} {market.zone}{close}, from {origin}")
    return found


def _at_snapshot(
    quotes: Quotes, stamp: Stamp, market: _markets.Market, zone: tzinfo | None = None
) -> datetime:
    """A date's instant, where a column named like bid_1545 may give the time of day."""
    meaning = _roles.meaning(quotes.columns[quotes.layout.basis[0]].name)
    if (
        meaning
        and re.fullmatch(r"([01]\d|2[0-3])\d\d", meaning.suffix)
        and not has_clock_time(stamp, market)
    ):
        return instant(stamp._replace(time=time.fromisoformat(meaning.suffix), zone=None), market)
    return instant(stamp, market, zone)


def _from_titles(
    quotes: Quotes,
    calendar: Calendar,
    market: _markets.Market,
    request: Request,
    findings: Findings,
) -> tuple[datetime | None, str]:
    titles = quotes.layout.titles
    try:
        stamps = calendar.settled([stamp for _, stamp in titles.times])
    except ChainError:
        if request.as_of:
            return None, ""
        raise
    dated = [(row, stamp) for (row, _), stamp in zip(titles.times, stamps, strict=True) if stamp]
    days = sorted({stamp.days[""] for _, stamp in dated})
    if len(days) > 1 and not request.as_of:
        raise ChainError(
            f"the titles give several dates, {listed(map(str, days))}: "
            f"give the valuation date with {option('as_of')}"
        )
    if len(days) != 1:
        return None, ""
    row, stamp = max(dated, key=lambda entry: entry[1].time is not None)
    if not titles.is_sure:
        findings.warn(
            f"The date in row {row}, {days[0]}, was taken to be that of the quotes. "
            f"If it is not, pass {option('as_of')}."
        )
    return _at_snapshot(quotes, stamp, market).astimezone(ZoneInfo(market.zone)), f"row {row}"


def _seconds(quotes: Quotes, calendar: Calendar, market: _markets.Market) -> Floats:
    """Each quote's time since the epoch, or NaN."""
    column = calendar.column("quote_time")
    zone = UTC if re.search("utc|gmt", column.name.lower()) else None
    stamps, codes = column.values.tolist(), column.codes
    if "time_of_day" in quotes.columns:
        clock = quotes.columns["time_of_day"].at(np.arange(len(codes)))
        times, width = [_dates.time_of_day(cell) for cell in clock.values], len(clock.values)
        pairs, codes = np.unique(codes.astype(np.int64) * width + clock.codes, return_inverse=True)
        stamps = [
            hour._replace(days=day.days)
            if day and hour and not has_clock_time(day, market)
            else day
            for day, hour in ((stamps[pair // width], times[pair % width]) for pair in pairs)
        ]
    seconds = [_at_snapshot(quotes, s, market, zone).timestamp() if s else np.nan for s in stamps]
    result: Floats = np.array(seconds)[codes]
    return result


def _from_column(
    quotes: Quotes,
    calendar: Calendar,
    market: _markets.Market,
    request: Request,
    findings: Findings,
) -> datetime | None:
    try:
        seconds = _seconds(quotes, calendar, market)
    except ChainError:
        # as_of replaces a single date that cannot be settled; it cannot choose among several.
        if request.as_of and len(quotes.columns["quote_time"].at(quotes.live).values) == 1:
            return None
        raise
    zone, asked = ZoneInfo(market.zone), instant(request.as_of, market) if request.as_of else None
    chosen = _snapshots.choose(quotes, seconds, asked, zone, findings)
    return None if chosen is None else datetime.fromtimestamp(chosen, zone)


def last_trade_days(quotes: Quotes, index: Ints, market: _markets.Market) -> Ints:
    """The ordinal of the day on which each of these last traded, at the latest; 0 if not known."""
    if "last_trade" not in quotes.columns:
        return np.zeros(index.size, np.int64)

    def day(cell: object) -> int:
        if not (stamp := _dates.parse(clean(cell))):
            return 0
        latest = stamp._replace(days={"": stamp.day("mdy") or max(stamp.days.values())})
        return instant(latest, market).astimezone(ZoneInfo(market.zone)).toordinal()

    return quotes.columns["last_trade"].at(index).map(day, np.int64)
