"""When the quotes were taken. Of a source with several days or snapshots, one is chosen."""

from __future__ import annotations

import re
from datetime import UTC, date, datetime, time, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from .._arrays import Floats
from ..errors import ChainError
from . import _dates, _markets, _roles
from ._calendar import Calendar
from ._cells import Column, clean
from ._dates import Stamp
from ._dropped import Reason
from ._expiry import Ints
from ._findings import Findings, listed, option
from ._quotes import Quotes
from ._request import Request

# Quotes within this many seconds of each other can belong to one snapshot.
_SNAPSHOT = 300.0
# With this share of rows repeating a contract, the times are snapshots and not each quote's age.
_REPEATS = 0.2
_FRESH = 0.8


def has_clock_time(stamp: Stamp, market: _markets.Market) -> bool:
    """Midnight is how most programs store a date, except in a market that never closes."""
    never_closes = market.name == _markets.CRYPTO.name and stamp.zone is not None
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
        found = _from_column(quotes, calendar, market, request)
        origin = "the column quote_time"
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
    quotes: Quotes, calendar: Calendar, market: _markets.Market, request: Request
) -> datetime | None:
    try:
        seconds = _seconds(quotes, calendar, market)
    except ChainError:
        # as_of replaces a single date that cannot be settled; it cannot choose among several.
        if request.as_of and len(quotes.columns["quote_time"].at(quotes.live).values) == 1:
            return None
        raise
    live = quotes.live[~np.isnan(seconds[quotes.live])]
    if not live.size:
        return None
    zone = ZoneInfo(market.zone)
    distinct, code = np.unique(seconds[live], return_inverse=True)
    if distinct.size > 1:
        day = np.array([datetime.fromtimestamp(s, zone).toordinal() for s in distinct.tolist()])[
            code
        ]
        chosen = _choose(quotes, live, seconds[live], day, market, request)
        if (quotes.reason == Reason.OTHER_QUOTE_TIME).any():
            quotes.drop_unreadable(np.isnan(seconds), "quote_time")
        return datetime.fromtimestamp(chosen, zone)
    return datetime.fromtimestamp(distinct[0], zone)


def _contracts(quotes: Quotes, index: Ints) -> Ints:
    """A number for each of these quotes that is the same for the same contract."""
    parts = [quotes.strike[index], quotes.side[index], quotes.root.codes[index]]
    parts += [
        quotes.columns[role].at(index).codes for role in _roles.TERMS if role in quotes.columns
    ][:1]
    key = np.zeros(index.size, np.int64)
    for part in parts:
        distinct, code = np.unique(part, return_inverse=True)
        key = np.unique(key * distinct.size + code, return_inverse=True)[1]
    return key


def _choose(
    quotes: Quotes,
    live: Ints,
    seconds: Floats,
    day: Ints,
    market: _markets.Market,
    request: Request,
) -> float:
    """Drops the quotes that are not of the one snapshot, and returns its time."""
    days, asked = np.unique(day), request.as_of
    if days.size > 1 and np.ptp(seconds) > _SNAPSHOT:
        wanted = (
            instant(asked, market).astimezone(ZoneInfo(market.zone)).toordinal()
            if asked
            else days[-1]
        )
        is_fresh = wanted == days[-1] and np.mean(day == wanted) >= _FRESH
        is_aged = is_fresh and np.unique(_contracts(quotes, live)).size == live.size
        if wanted not in days or not (asked or is_aged):
            names = [str(date.fromordinal(one)) for one in days]
            span = listed(names) if days.size <= 6 else f"from {names[0]} to {names[-1]}"
            lack = f", but none of {date.fromordinal(wanted)}" if asked else ""
            raise ChainError(
                f"the source holds quotes of {days.size:,} days, {span}{lack}: choose one with {option('as_of')}"
            )
        quotes.drop(live[day != wanted], Reason.STALE if is_aged else Reason.OTHER_QUOTE_TIME)
        live, seconds = live[day == wanted], seconds[day == wanted]
    contract = _contracts(quotes, live)
    timed = np.unique(contract * live.size + np.unique(seconds, return_inverse=True)[1]).size
    if timed - (contract.max() + 1) < _REPEATS * live.size:
        return float(seconds.max())
    first, last = (
        datetime.fromtimestamp(s, ZoneInfo(market.zone)) for s in (seconds.min(), seconds.max())
    )
    limit = instant(asked, market).timestamp() + 59 if asked else -np.inf
    if limit < seconds.min():
        raise ChainError(
            f"the source holds several snapshots, from {first:%Y-%m-%d %H:%M} to {last:%H:%M} "
            f"{market.zone}: choose one with {option('as_of')}, giving a date and a time"
        )
    latest = seconds[seconds <= limit].max()
    near = np.flatnonzero((seconds <= latest) & (seconds > latest - _SNAPSHOT))
    newest = np.full(contract.max() + 1, -np.inf)
    np.maximum.at(newest, contract[near], seconds[near])
    quotes.drop(live[seconds != newest[contract]], Reason.OTHER_QUOTE_TIME)
    return float(latest)


def last_trade_days(quotes: Quotes, index: Ints, market: _markets.Market) -> Ints:
    """The ordinal of the day on which each of these last traded, at the latest; 0 if not known."""
    if "last_trade" not in quotes.columns:
        return np.zeros(index.size, np.int64)

    def day(cell: object) -> int:
        if not (stamp := _dates.parse(clean(cell))):
            return 0
        latest = stamp._replace(days={"": stamp.day("mdy") or max(stamp.days.values())})
        return instant(latest, market).astimezone(ZoneInfo(market.zone)).toordinal()

    column: Column = quotes.columns["last_trade"].at(index)
    return column.map(day, np.int64)
