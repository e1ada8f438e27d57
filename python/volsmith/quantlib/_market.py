"""A surface as QuantLib term structures."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from typing import Any

import numpy as np

from .._arrays import Floats
from .._core import Surface
from ..errors import VolsmithError, VolsmithWarning
from ._arguments import as_date, library, positive

_YEAR = 365.0
_REACH = 8.0  # standard deviations that the tables cover, each strike counted in its own vol
_BLACK_STRIKES = 1201
_LOCAL_STRIKES = 301


@dataclass(frozen=True, kw_only=True)
class QuantLibMarket:
    """A surface as QuantLib handles, on Actual/365 (Fixed), and the process that joins them.

    `black_vol_lift` is the most that a Black vol within four standard deviations of the forward
    was raised, so that variance never falls at a fixed strike.
    """

    process: Any
    spot: Any
    risk_free: Any
    dividend: Any
    black_vol: Any
    local_vol: Any
    black_vol_lift: float


def to_quantlib(
    surface: Surface,
    reference_date: date | Any | None = None,
    *,
    expiries: Mapping[Any, float] | None = None,
    max_date: date | Any | None = None,
) -> QuantLibMarket:
    """Tabulates an arbitrage-free surface for QuantLib's engines.

    `reference_date` is the day of the quotes, by default QuantLib's evaluation date, which is
    never changed. QuantLib counts whole days, so the date `n` days later is `t = n / 365`, unless
    `expiries` maps dates to their own `t`; time then runs evenly between those dates. The tables
    end at `max_date`, by default the last expiry. Dates are Python's or QuantLib's.
    """
    ql = library()
    free_until = _free_until(surface)
    today = ql.Settings.instance().evaluationDate
    start = today if reference_date is None else as_date(ql, reference_date, "reference_date")
    times = np.array([t for t, _ in surface.slices])
    clock = _Clock(ql, start, {} if expiries is None else expiries)
    expiry_days = clock.day(times)
    if max_date is None:
        last = max(math.ceil(expiry_days[-1] - 1e-9), clock.last_pinned, 1)
    else:
        last = as_date(ql, max_date, "max_date") - start
        if last < 1:
            raise VolsmithError(f"max_date must be after the reference date, {start.ISO()}")
    if last > ql.Date.maxDate() - start:
        raise VolsmithError(f"the last expiry is after {ql.Date.maxDate().ISO()}: give max_date")
    daily = clock.t(np.arange(1.0, last + 1))
    if daily[-1] > free_until * (1 + 1e-12):
        raise VolsmithError(
            f"the surface is free of arbitrage only until t = {free_until:.6g}, and "
            f"{(start + last).ISO()} is t = {daily[-1]:.6g}: give an earlier max_date"
        )

    hours = 24 * np.abs(expiry_days - np.round(expiry_days)).max()
    if expiries is None and hours > 1 / 60:
        _warn(
            f"QuantLib counts whole days, and expiries lie up to {hours:.1f} hours from one: "
            "give expiries={date: t} to price them at their own times, or expiries={} to "
            "accept t = days / 365"
        )
    if start != today:
        _warn(
            f"QuantLib's evaluation date is {today.ISO()}, not the reference date {start.ISO()}, "
            "and it values options that expire by then at 0: set Settings.instance().evaluationDate"
        )

    spot = surface.forward(1e-300)
    forwards = np.append(spot, surface.forward(daily))
    discounts = np.append(1.0, surface.discount(daily))
    dates = [start + day for day in range(last + 1)]
    risk_free, dividend = (
        ql.YieldTermStructureHandle(ql.DiscountCurve(dates, curve.tolist(), ql.Actual365Fixed()))
        for curve in (discounts, discounts * forwards / spot)
    )
    knots = np.unique(np.round(np.concatenate([expiry_days, clock.days, [last]]), 9))
    knots = knots[knots <= last]
    black, lift = _black_vol(ql, surface, start, clock, knots, forwards)
    if lift > 1e-4:
        _warn(
            f"Black vols were raised by up to {lift * 1e4:.1f} bp, because QuantLib does not let "
            "variance fall at a fixed strike; local vols are not affected"
        )
    local = _local_vol(ql, surface, start, clock, knots, forwards)
    quote = ql.QuoteHandle(ql.SimpleQuote(spot))
    return QuantLibMarket(
        process=ql.GeneralizedBlackScholesProcess(quote, dividend, risk_free, black, local),
        spot=quote,
        risk_free=risk_free,
        dividend=dividend,
        black_vol=black,
        local_vol=local,
        black_vol_lift=lift,
    )


class _Clock:
    """The increasing, piecewise linear map between QuantLib's days and the surface's years."""

    def __init__(self, ql: Any, start: Any, expiries: Mapping[Any, float]) -> None:
        if not isinstance(expiries, Mapping):
            raise VolsmithError(f"expiries must map dates to t, not be {type(expiries).__name__}")
        pins = [(0, 0.0)]
        for when, t in expiries.items():
            day = as_date(ql, when, "each key of expiries") - start
            t = positive("t", t)
            # No time of day or zone explains more than this; another day count or date does.
            if abs(t * _YEAR - day) > 1.5:
                raise VolsmithError(
                    f"expiries: {when} is {day} days from the reference date {start.ISO()}, "
                    f"but its t = {t:.6g} is {t * _YEAR:.2f} days"
                )
            if day < 1:
                raise VolsmithError(
                    f"expiries: {when} is not after the reference date, so QuantLib cannot "
                    "price it: leave it out"
                )
            pins.append((day, t))
        pins.sort()
        for (day, t), (next_day, next_t) in pairwise(pins):
            if next_day == day or next_t <= t:
                raise VolsmithError(
                    f"expiries: each date needs one t, above that of the date before, "
                    f"but {(start + next_day).ISO()} has {next_t:.6g} after {t:.6g}"
                )
        self.last_pinned, last_t = pins[-1]
        pins.append((self.last_pinned + 365_000, last_t + 1000))
        self.days, self._times = np.array(pins, dtype=np.float64).T

    def t(self, day: Floats) -> Floats:
        return np.asarray(np.interp(day, self.days, self._times))

    def day(self, t: Floats) -> Floats:
        return np.asarray(np.interp(t, self._times, self.days))

    def pace(self, day: Floats) -> Floats:
        """The surface's years in one of QuantLib's."""
        paces = _YEAR * np.diff(self._times) / np.diff(self.days)
        return np.asarray(paces[np.searchsorted(self.days, day, side="right") - 1])


def _black_vol(
    ql: Any, surface: Surface, start: Any, clock: _Clock, knots: Floats, forwards: Floats
) -> tuple[Any, float]:
    """Variances by strike and date. Read bilinearly, they rise between the nodes as at them."""
    last = knots[-1]
    steps = np.round(np.geomspace(1, last, 2 + int(math.log(last) / 0.025)))
    days = np.unique(np.concatenate([steps, np.floor(knots), np.ceil(knots)]))[1:]
    t = clock.t(days)
    drift = np.log(forwards[days.astype(int)] / forwards[0])
    low, high = _reach(surface, t[-1:])
    width = 2 * math.sqrt(surface.total_variance(0.0, t[0]))
    ends = np.arcsinh(np.array([low[0] + drift.min(), high[0] + drift.max()]) / width)
    x = width * np.sinh(np.linspace(ends[0], ends[1], _BLACK_STRIKES))
    k = x[:, None] - drift
    exact = _finite(surface.total_variance(k, t), "total variance", k, t)
    # The factor keeps level stretches rising after QuantLib has squared the vols again.
    rising = np.maximum.accumulate(exact, axis=1) * (1 + 1e-12 * np.arange(days.size))
    vols = np.sqrt(rising * _YEAR / days)
    lifts = vols - np.sqrt(exact * _YEAR / days)
    flat = ql.BlackVarianceSurface.ConstantExtrapolation
    table = ql.BlackVarianceSurface(
        start,
        ql.NullCalendar(),
        [start + int(day) for day in days],
        (forwards[0] * np.exp(x)).tolist(),
        ql.Matrix(vols.tolist()),
        ql.Actual365Fixed(),
        flat,
        flat,
    )
    return ql.BlackVolTermStructureHandle(table), float(lifts[k * k <= 16 * exact].max(initial=0))


def _local_vol(
    ql: Any, surface: Surface, start: Any, clock: _Clock, knots: Floats, forwards: Floats
) -> Any:
    """Dupire's vols, with a node on each side of each jump, and strikes that follow the density."""
    parts = []
    for early, late in pairwise(knots):
        if early == 0:
            # The first smile can narrow as the root of time, which only equal ratios follow.
            shares = np.geomspace(1e-4, 1, 100)
        else:
            # Local vol moves fastest just after an expiry.
            shares = np.linspace(0.01, 1, 6 + int(24 * math.log(late / early))) ** 2
        shares[-1] = 1 - 1e-4
        parts.append(early + (late - early) * shares)
    days = np.unique(np.concatenate(parts))
    t = clock.t(days)
    width = np.sqrt(surface.total_variance(0.0, t))
    low, high = _reach(surface, t)
    k = width * np.sinh(
        np.linspace(np.arcsinh(low / width), np.arcsinh(high / width), _LOCAL_STRIKES)
    )
    vols = _finite(surface.local_vol(k, t), "local vol", k, t) * np.sqrt(clock.pace(days))
    strikes = np.exp(k + np.interp(days, np.arange(forwards.size), np.log(forwards)))
    # At a node's own time QuantLib extends the end segments whatever it is told: make them level.
    ends = np.outer([strikes.min() / 2, strikes.max() * 2], np.ones(days.size))
    strikes = np.vstack([ends[0], strikes, ends[1]])
    vols = np.vstack([vols[0], vols, vols[-1]])
    # The last column is repeated, so that the table reaches the last date.
    table = ql.FixedLocalVolSurface(
        start,
        (np.append(days, knots[-1]) / _YEAR).tolist(),
        np.vstack([strikes.T, strikes[:, -1]]).tolist(),
        ql.Matrix(np.column_stack([vols, vols[:, -1]]).tolist()),
        ql.Actual365Fixed(),
    )
    return ql.LocalVolTermStructureHandle(table)


def _reach(surface: Surface, t: Floats) -> tuple[Floats, Floats]:
    """The `k` on each side that is `_REACH` of its own standard deviations from the forward."""
    k = np.outer([-1.0, 1.0], np.sqrt(surface.total_variance(0.0, t)))
    for _ in range(10):
        k = np.sign(k) * np.minimum(_REACH * np.sqrt(surface.total_variance(k, t)), 20.0)
    return k[0], k[1]


def _finite(values: Floats, name: str, k: Floats, t: Floats) -> Floats:
    if not np.isfinite(values).all():
        row, column = np.argwhere(~np.isfinite(values))[0]
        raise VolsmithError(
            f"{name} is not finite at k = {k[row, column]:.6g}, t = {t[column]:.6g}"
        )
    return values


def _free_until(surface: Surface) -> float:
    """The time up to which the surface defines a process. Raises if it defines none."""
    if not isinstance(surface, Surface):
        raise VolsmithError(f"expected a Surface, not {type(surface).__name__}")
    if surface.forwards is None:
        raise VolsmithError("the surface has no forwards, which QuantLib needs to place strikes")
    if not surface.calendar:
        raise VolsmithError(
            "the surface has calendar=False: its expiries share no underlying, so no process"
        )
    report = surface.check_arbitrage()
    if not report.is_free:
        raise VolsmithError(f"the surface is not free of arbitrage, so has no local vol:\n{report}")
    return report.free_until


def _warn(message: str) -> None:
    warnings.warn(message, VolsmithWarning, stacklevel=3)
