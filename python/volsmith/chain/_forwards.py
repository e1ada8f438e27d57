"""Each expiry's forward and rate, and the style of exercise: from the user, or else from parity."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._arrays import Floats
from ..errors import ChainError
from . import _american, _markets, _pairs, _parity, _roles
from ._carry import Carry, first_known
from ._clock import Clock
from ._dropped import Reason
from ._expiry import Mask
from ._findings import Findings, listed, option
from ._markets import Exercise
from ._quotes import Quotes, medians
from ._request import Request
from ._units import Measure

_PAIRS = 48
# Another style replaces the presumed one if it fits this many times better, beyond rounding.
_BETTER, _ROUNDING = 3.0, 2e-4
# Warn when the logarithm of the last discount is less sure than this.
_VAGUE = 0.01
# A forward is at odds with another estimate if they differ by this, and by many standard errors.
_AT_ODDS = 0.002
# Growth of the forwards beyond the rate that dividends and borrowing costs do not explain.
_STRIP_CARRY, _STRIP_MOVE = (-0.10, 0.08), 0.015


@dataclass
class Forwards:
    """For each expiry; NaN for a forward that nothing gives. `spot` is for American exercise."""

    forward: Floats
    rate: Floats
    exercise: Exercise = "european"
    spot: float | None = None


class _Finder:
    def __init__(
        self,
        quotes: Quotes,
        clock: Clock,
        carry: Carry,
        market: _markets.Market,
        request: Request,
        findings: Findings,
    ) -> None:
        self.quotes, self.clock, self.t, self.carry = quotes, clock, clock.t, carry
        self.market, self.request, self.findings = market, request, findings
        self.is_quoted = np.bincount(quotes.expiry[quotes.live], minlength=self.t.size) > 0
        self.implied = np.full_like(self.t, np.nan)
        self.error = np.full_like(self.t, np.nan)
        self.result = Forwards(carry.forward, first_known(carry.rate, carry.column_rate))

    def names(self, which: Mask) -> str:
        return listed(self.clock.labels[index] for index in np.flatnonzero(which))

    def from_coin(self) -> None:
        """call - put = 1 - strike / forward, and a price in money is the forward times as much."""
        every = _pairs.candidates(self.quotes)
        expiry, guesses = every[0].astype(np.int64), every[1] / (1 - every[2] + every[3])
        keep = guesses > 0
        every, expiry = every[:, keep], expiry[keep]
        self.result.rate = np.zeros_like(self.t)
        self.implied = medians(expiry, guesses[keep], self.t.size)
        for _ in range(2 if expiry.size else 0):
            money = np.vstack([every[:2], every[2:] * self.implied[expiry]])
            pairs = _pairs.near_the_money(money, self.t, _PAIRS)
            found = _parity.solve(pairs, np.zeros(pairs.expiry.size), is_fixed=True, steps=2)
            self.implied[pairs.expiry], self.error[pairs.expiry] = found.forward, found.error

    def from_prices(self) -> None:
        every = self.pairs()
        style, origin, is_stated = self.presumed_style()
        if not every.size:
            self.set_style(style, origin, is_stated or style != "european")
            return
        pairs = _pairs.near_the_money(every, self.t, _PAIRS)
        given = self.carry.rate[pairs.expiry]
        is_fixed = not np.isnan(given).any()
        found = _parity.solve(pairs, np.nan_to_num(given), is_fixed=is_fixed, steps=6)
        is_sure = is_stated or style != "european"
        if style != "european" or not is_stated:
            solver = _american.Solver(
                every, self.t, found, given if is_fixed else None, self.carry.spot
            )
            if not is_stated and solver.can_tell:
                style, origin, is_sure = self.tested_style(solver, style, origin)
            if style != "european":
                found, self.result.spot = solver.solve(style)
        self.set_style(style, origin, is_sure)
        is_usable = (found.forward > 0) & (found.error < 0.2 * found.forward)
        at = pairs.expiry[is_usable]
        self.implied[at], self.error[at] = found.forward[is_usable], found.error[is_usable]
        self.forget_weak(pairs.expiry[is_usable & (found.support < 3)])
        if found.curve:
            self.set_rates(found.curve)

    def pairs(self) -> Floats:
        every = _pairs.candidates(self.quotes)
        lacking = self.is_quoted & np.isnan(self.carry.forward)
        lacking[every[0].astype(np.int64)] = False
        has_carry = self.request.spot and self.request.rate is not None
        if 2 * lacking.sum() > self.is_quoted.sum() and not has_carry:
            extra = _pairs.bridged(self.quotes, np.flatnonzero(lacking))
            if extra.size:
                self.findings.warn(
                    f"No strike has both a call and a put in {extra.shape[1]} of the expiries. Their forwards "
                    f"are where the two sides meet; {option('forward')} gives them."
                )
            every = np.hstack([every, extra])
        return every

    def presumed_style(self) -> tuple[Exercise, str, bool]:
        """The style, where it comes from, and whether that is a statement or a guess."""
        if self.request.exercise:
            return self.request.exercise, "as given", True
        votes = self.quotes.mapped(
            "exercise",
            lambda cell: {"american": 1, "european": -1}.get(_roles.exercise_style(cell), 0),
            np.int64,
        )
        word = (
            "american"
            if votes.sum() > 0
            else "european"
            if votes.any()
            else self.quotes.layout.titles.exercise
        )
        if word == "european":
            return "european", "as the source says", True
        if word:
            on_futures = (
                self.market.exercise == "american_futures" or not np.isnan(self.carry.future).all()
            )
            return "american_futures" if on_futures else "american", "as the source says", True
        if self.market.exercise:
            return (
                self.market.exercise,
                f"as on {self.market.name}",
                self.market.exercise == "european",
            )
        return "european", "by default", False

    def tested_style(
        self, solver: _american.Solver, style: Exercise, origin: str
    ) -> tuple[Exercise, str, bool]:
        others: list[Exercise] = (
            ["european"] if style != "european" else ["american", "american_futures"]
        )
        best = min(others, key=lambda other: solver.trial(other).misfit)
        own, rival = solver.trial(style).misfit, solver.trial(best).misfit
        if own > _BETTER * rival + _ROUNDING:
            self.findings.warn(
                f"The options were read as {best!r}, which their prices fit much better than {style!r}. "
                f"{option('exercise')} sets the style."
            )
            return best, "as the prices show", True
        is_shown = style == "european" and solver.trial("american").misfit > 1.5 * own + _ROUNDING
        return style, "as the prices show" if is_shown else origin, is_shown or style != "european"

    def set_style(self, style: Exercise, origin: str, is_sure: bool) -> None:
        self.result.exercise = style
        words = {
            "european": "European",
            "american": "American",
            "american_futures": "American, on futures",
        }
        self.findings.note("Exercise", f"{words[style]}, {origin}")
        if not is_sure:
            self.findings.warn(
                "Nothing gives the style of exercise, so the options were read as European. If they are not, "
                f"pass {option('exercise', 'american')}, or 'american_futures'."
            )

    def set_rates(self, curve: _parity.Curve) -> None:
        last = self.t[self.is_quoted][-1]
        if curve.error(last) > 0.05:
            return
        self.result.rate = first_known(self.carry.rate, curve(self.t))
        rates = self.result.rate[self.is_quoted]
        self.findings.note(
            "Rate", f"{rates[0]:.2%} to {rates[-1]:.2%}, on one curve from put-call parity"
        )
        if curve.error(last) * last > _VAGUE:
            self.findings.warn(
                f"The quotes fix the rate poorly: {rates[-1]:.1%} at the last expiry, give or take "
                f"{curve.error(last):.1%}. {option('rate')} gives it."
            )

    def forget_weak(self, weak: np.ndarray) -> None:
        """A forward that rests on a pair or two yields to its neighbours, if they disagree."""
        strong = self.implied.copy()
        strong[weak] = np.nan
        if not self.market.strip and np.count_nonzero(strong > 0) >= 3:
            odd = np.abs(np.log(self.implied / _along(self.t, strong))) > 2.5 * _AT_ODDS * (
                1 + self.t
            )
            self.implied[odd] = np.nan

    def complete(self, measure: Measure) -> None:
        """Chooses among the sources for each expiry, and fills the gaps."""
        carry, result, request = self.carry, self.result, self.request
        rate = _flat_fill(self.t, result.rate)
        grown = (carry.spot or np.nan) * np.exp(
            (np.nan_to_num(rate) - np.nan_to_num(_flat_fill(self.t, carry.dividend_yield))) * self.t
        )
        if request.dividend_yield is not None and not carry.spot:
            raise ChainError(
                f"{option('dividend_yield')} needs a spot, and the source has none: pass {option('spot')}"
            )
        given = (
            first_known(carry.forward, grown)
            if request.dividend_yield is not None
            else carry.forward
        )
        odd = np.abs(given - self.implied) > _AT_ODDS * given + 4 * self.error
        if odd.any():
            worst = np.abs(given / self.implied - 1)[odd].max()
            self.findings.warn(
                f"The forwards given were used, but put-call parity differs from them by up to {worst:.2%}, at {self.names(odd)}."
            )
        forward = first_known(given, self.implied, carry.future)
        sources = {
            "given": given,
            "from put-call parity": self.implied,
            "from the underlying's price": carry.future,
        }
        lacking, uses_spot = np.isnan(forward) & self.is_quoted, request.dividend_yield is not None
        if np.isnan(forward).all():
            if not carry.spot:
                cause = (
                    "vols need a forward"
                    if measure == "vol"
                    else "no strike has both a call and a put with a bid"
                )
                raise ChainError(
                    f"{cause}, and the source gives no forward or spot: pass {option('forward')}, or {option('spot')} with {option('rate')}"
                )
            on_futures = result.exercise == "american_futures" or measure == "coin"
            forward, uses_spot = (
                np.full_like(grown, carry.spot) if on_futures else grown,
                not on_futures,
            )
            sources["from the spot"] = forward
            if not on_futures and np.isnan(carry.dividend_yield).all():
                self.findings.warn(
                    f"Forwards were grown from the spot, {carry.spot:g}, with no dividends. {option('dividend_yield')} or {option('forward')} corrects them."
                )
        elif (
            lacking.any()
            and not self.market.strip
            and (np.count_nonzero(forward > 0) > 1 or carry.spot)
        ):
            forward = _along(self.t, forward, carry.spot)
            sources["interpolated"] = forward
            self.findings.warn(
                f"Nothing gives a forward for {self.names(lacking)}: it was interpolated from the other expiries."
            )
        if np.isnan(rate).all() and (measure == "price" or uses_spot):
            self.findings.warn(
                f"Nothing gives the rate, so it was taken to be 0. Pass {option('rate')}."
            )
        result.forward, result.rate = (
            np.where(np.isfinite(forward) & (forward > 0), forward, np.nan),
            np.nan_to_num(rate),
        )
        self.quotes.drop(np.isnan(result.forward)[self.quotes.expiry], Reason.NO_FORWARD)
        counts, left = [], self.is_quoted.copy()
        for source, values in sources.items():
            counts += (
                [f"{count} {source}"] if (count := np.count_nonzero(left & (values > 0))) else []
            )
            left &= ~(values > 0)
        self.findings.note("Forwards", ", ".join(counts))

    def settle_spot(self) -> None:
        result, given = self.result, self.carry.spot
        known = self.is_quoted & ~np.isnan(result.forward)
        if result.exercise != "american" or not known.any():
            result.spot = None
            return
        if result.spot is None or not np.array_equal(result.forward[known], self.implied[known]):
            result.spot = _american.spot_for(
                self.t[known], result.forward[known], result.rate[known], given
            )
        self.findings.note(
            "Spot",
            f"{result.spot:.6g}, {'as given' if result.spot == given else 'from the nearest forwards'}",
        )
        if given and abs(result.spot / given - 1) > _AT_ODDS:
            self.findings.warn(
                f"The spot, {given:g}, does not go with the prices of the options, so {result.spot:.6g} was used."
            )

    def check_strip(self) -> None:
        known = self.is_quoted & ~np.isnan(self.result.forward)
        t, growth = (
            self.t[known],
            np.log(self.result.forward[known]) - (self.result.rate * self.t)[known],
        )
        later = np.searchsorted(t, t + 0.15)
        early = np.flatnonzero(later < t.size)
        move, span = growth[later[early]] - growth[early], t[later[early]] - t[early]
        is_odd = (np.abs(move) > _STRIP_MOVE) & (
            (move < _STRIP_CARRY[0] * span) | (move > _STRIP_CARRY[1] * span)
        )
        looks_so = is_odd.size and is_odd.mean() > 0.25 and self.market.name != _markets.CRYPTO.name
        if t.size > 1 and (self.market.strip or looks_so):
            self.findings.warn(
                "This looks like VIX or a commodity strip, where each expiry has its own underlying and "
                "calendar arbitrage does not apply: fit it with calendar=False (--no-calendar)."
            )


def find(
    quotes: Quotes,
    clock: Clock,
    measure: Measure,
    carry: Carry,
    market: _markets.Market,
    request: Request,
    findings: Findings,
) -> Forwards:
    """The forwards. Quotes of an expiry that has none are dropped."""
    finder = _Finder(quotes, clock, carry, market, request, findings)
    if measure == "coin":
        finder.from_coin()
    elif measure == "price":
        finder.from_prices()
    finder.complete(measure)
    finder.settle_spot()
    finder.check_strip()
    return finder.result


def _flat_fill(t: Floats, values: Floats) -> Floats:
    known = ~np.isnan(values)
    return np.interp(t, t[known], values[known]) if known.any() else values


def _along(t: Floats, forward: Floats, spot: float | None = None) -> Floats:
    """Fills gaps with logarithms that are linear in time, and beyond the ends with the mean growth."""
    known = ~np.isnan(forward)
    times, logs = t[known], np.log(forward[known])
    if times.size == 1 and spot:
        times, logs = np.append(0.0, times), np.append(np.log(spot), logs)
    growth = (logs[-1] - logs[0]) / (times[-1] - times[0])
    filled = np.exp(np.interp(t, times, logs) + growth * (t - np.clip(t, times[0], times[-1])))
    return first_known(forward, filled)
