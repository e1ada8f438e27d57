"""Reports on static arbitrage. Each is true when it finds none.

Verdicts hold for the whole real line. Positions and depths are rounded to floats.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Literal

from . import _core
from ._core import RawSvi, Surface
from ._plain import plain

__all__ = [
    "ArbitrageReport",
    "BetweenReport",
    "ButterflyReport",
    "CalendarReport",
    "butterfly_scan",
    "calendar_scan",
]

_MOST_FAULTS_SHOWN = 20


def _spans(intervals: tuple[tuple[float, float], ...]) -> str:
    return " and ".join(f"({low:.6g}, {high:.6g})" for low, high in intervals)


@dataclass(frozen=True, kw_only=True)
class ButterflyReport:
    """The exact verdict on one smile.

    The density is negative on `intervals`. `g` is least at `worst_k`, which is infinite when that
    is a limit. `wings_hold` is Lee's bound: a right slope below 2 and a left slope of at most 2.
    """

    is_free: bool
    worst_k: float
    min_g: float
    intervals: tuple[tuple[float, float], ...]
    wings_hold: bool
    left_wing_slope: float
    right_wing_slope: float
    variance_is_positive: bool

    def __bool__(self) -> bool:
        return self.is_free

    def __str__(self) -> str:
        least = f"least g is {self.min_g:.6g}, at k = {self.worst_k:.6g}"
        if self.is_free:
            return f"no butterfly arbitrage; {least}"
        faults = []
        if self.intervals:
            faults.append(f"the density is negative for k in {_spans(self.intervals)}; {least}")
        if not self.wings_hold:
            slopes = f"{self.left_wing_slope:.6g} (left) and {self.right_wing_slope:.6g} (right)"
            faults.append(f"the wing slopes, {slopes}, break the bound of 2")
        if not self.variance_is_positive:
            faults.append("total variance reaches zero")
        return "butterfly arbitrage: " + "; ".join(faults)


@dataclass(frozen=True, kw_only=True)
class CalendarReport:
    """The exact verdict on two smiles. Smiles that only touch are free.

    Total variance falls on `intervals`. `min_gap` is the least of late minus early, at `worst_k`.
    `wings_hold` says that the later smile is at least as steep in both wings.
    """

    is_free: bool
    worst_k: float
    min_gap: float
    intervals: tuple[tuple[float, float], ...]
    wings_hold: bool

    def __bool__(self) -> bool:
        return self.is_free

    def __str__(self) -> str:
        least = f"least gap is {self.min_gap:.6g}, at k = {self.worst_k:.6g}"
        if self.is_free:
            return f"no calendar arbitrage; {least}"
        falls = f"total variance falls for k in {_spans(self.intervals)}"
        return f"calendar arbitrage: {falls}; {least}"


@dataclass(frozen=True, kw_only=True)
class BetweenReport:
    """The interval proof against butterfly arbitrage at all times between two expiries.

    It is "skipped" when one of the two has arbitrage itself, and "undecided", which never counts
    as free, when it runs out of precision. A violation comes with a point where `g` is negative.
    """

    verdict: Literal["free", "violated", "undecided", "skipped"]
    t: float | None = None
    k: float | None = None

    @property
    def is_free(self) -> bool:
        return self.verdict == "free"

    def __bool__(self) -> bool:
        return self.is_free

    def __str__(self) -> str:
        if self.verdict == "violated":
            return f"the density is negative at k = {self.k:.6g}, t = {self.t:.6g}"
        return f"the proof for the times between is {self.verdict}"


@dataclass(frozen=True, kw_only=True, repr=False)
class ArbitrageReport:
    """What `Surface.check_arbitrage` found.

    `is_free` covers every strike and every time up to the last expiry, and `free_until` is the
    time up to which that is proved. `butterfly` has an entry for each of `times`; `calendar` and
    `between` have one for each pair of neighbours. Without `calendar_checked`, each expiry has its
    own underlying and `calendar` is empty.
    """

    is_free: bool
    free_until: float
    times: tuple[float, ...]
    butterfly: tuple[ButterflyReport, ...]
    calendar: tuple[CalendarReport, ...]
    between: tuple[BetweenReport, ...]
    calendar_checked: bool
    extrapolation: str

    @property
    def methods(self) -> dict[str, str]:
        """How each part of the verdict was reached."""
        return {
            "butterfly": "exact",
            "calendar": "exact" if self.calendar_checked else "not checked",
            "before": "by construction",
            "between": "interval proof",
            "beyond": "exact" if self.extrapolation == "flat_vol" else "interval proof",
        }

    def to_dict(self) -> dict[str, Any]:
        """The report as values that JSON can hold, with "inf" and "-inf" for the infinities."""
        return {**plain(self), "methods": self.methods}

    def __bool__(self) -> bool:
        return self.is_free

    def _faults(self) -> Iterator[str]:
        for t, smile in zip(self.times, self.butterfly, strict=True):
            if not smile:
                yield f"t = {t:.6g}: {smile}"
        for j, (early, late) in enumerate(pairwise(self.times)):
            if self.calendar and not self.calendar[j]:
                yield f"t = {early:.6g} to {late:.6g}: {self.calendar[j]}"
            if self.between[j].verdict in ("violated", "undecided"):
                yield f"t = {early:.6g} to {late:.6g}: {self.between[j]}"

    def _headline(self) -> str:
        kind = "static" if self.calendar_checked else "butterfly"
        if self.free_until == math.inf:
            return f"Free of {kind} arbitrage at every strike and time"
        if self.is_free:
            return f"Free of {kind} arbitrage at every strike up to t = {self.free_until:.6g} only"
        violated = any(between.verdict == "violated" for between in self.between)
        if violated or not all((*self.butterfly, *self.calendar)):
            return "ARBITRAGE found"
        return "NOT PROVED free of arbitrage"

    def __str__(self) -> str:
        methods = self.methods

        def tally(part: str, reports: tuple[object, ...]) -> str:
            return f"{sum(map(bool, reports))} of {len(reports)} free ({methods[part]})"

        calendar = "not checked (calendar=False: each expiry has its own underlying)"
        if self.calendar_checked:
            calendar = tally("calendar", self.calendar)
        lines = [
            f"expiries, butterfly: {tally('butterfly', self.butterfly)}",
            f"neighbours, calendar: {calendar}",
            f"times between, butterfly: {tally('between', self.between)}",
        ]
        if self.is_free:
            horizon = "all time" if self.free_until == math.inf else f"t <= {self.free_until:.6g}"
            rule = f"{self.extrapolation}, {methods['beyond']}"
            lines.append(f"before the first expiry: free ({methods['before']})")
            lines.append(f"after the last expiry: free for {horizon} ({rule})")
        faults = list(self._faults())
        lines += faults[:_MOST_FAULTS_SHOWN]
        if len(faults) > _MOST_FAULTS_SHOWN:
            lines.append(f"and {len(faults) - _MOST_FAULTS_SHOWN} more")
        return "\n  ".join([self._headline(), *lines])

    def __repr__(self) -> str:
        return f"<ArbitrageReport: {self._headline()}>"


def butterfly_scan(
    smile: RawSvi, *, k_lo: float = -math.inf, k_hi: float = math.inf
) -> ButterflyReport:
    """Where and how deep a smile's butterfly arbitrage is. A finite limit leaves out that wing."""
    return _butterfly(smile, *_core.butterfly_scan(smile, k_lo, k_hi))


def calendar_scan(
    early: RawSvi, late: RawSvi, *, k_lo: float = -math.inf, k_hi: float = math.inf
) -> CalendarReport:
    """Where and how far `late` lies below `early`. A finite limit leaves out that wing."""
    return _calendar(_core.calendar_scan(early, late, k_lo, k_hi))


def _butterfly(smile: RawSvi, scan: _core._Scan, variance_is_positive: bool) -> ButterflyReport:
    is_free, worst_k, min_g, intervals, wings_hold = scan
    return ButterflyReport(
        is_free=is_free,
        worst_k=worst_k,
        min_g=min_g,
        intervals=tuple(intervals),
        wings_hold=wings_hold,
        left_wing_slope=smile.left_wing_slope,
        right_wing_slope=smile.right_wing_slope,
        variance_is_positive=variance_is_positive,
    )


def _calendar(scan: _core._Scan) -> CalendarReport:
    is_free, worst_k, gap, spans, wings_hold = scan
    return CalendarReport(
        is_free=is_free, worst_k=worst_k, min_gap=gap, intervals=tuple(spans), wings_hold=wings_hold
    )


def _between(early: float, late: float, proof: _core._Proof) -> BetweenReport:
    verdict, point = proof
    if point is None:
        return BetweenReport(verdict=verdict)
    return BetweenReport(verdict=verdict, k=point[0], t=early + point[1] * (late - early))


def _check_surface(surface: Surface) -> ArbitrageReport:
    """The body of `Surface.check_arbitrage`."""
    is_free, free_until, butterfly, calendar, between = _core.check_surface(surface)
    times, smiles = zip(*surface.slices, strict=True)
    return ArbitrageReport(
        is_free=is_free,
        free_until=free_until,
        times=times,
        butterfly=tuple(_butterfly(s, *scan) for s, scan in zip(smiles, butterfly, strict=True)),
        calendar=tuple(map(_calendar, calendar)),
        between=tuple(map(_between, times, times[1:], between)),
        calendar_checked=surface.calendar,
        extrapolation=surface.extrapolation,
    )
