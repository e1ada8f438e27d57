"""What a fit returns. Errors are in vol, as decimals, and are not weighted."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._core import RawSvi, Surface
from .._plain import plain
from ..arbitrage import ArbitrageReport
from ..chain import Expiry


@dataclass(frozen=True, kw_only=True)
class ExpiryFit:
    """One fitted expiry. `inside` is the share of its `two_sided` quotes, those with a bid and an
    ask, whose fitted vol lies between them; None if it has no such quote."""

    label: str
    t: float
    forward: float
    discount: float
    smile: RawSvi
    atm_vol: float
    quotes: int
    two_sided: int
    rmse: float
    max_error: float
    inside: float | None


@dataclass(frozen=True, kw_only=True)
class LeftOut:
    """An expiry of the chain that has no slice in the surface, and why."""

    label: str
    t: float
    reason: str


@dataclass(frozen=True, kw_only=True, repr=False)
class FitResult:
    """A fitted surface, how close it is to the quotes, and all that the fit has to say."""

    surface: Surface
    expiries: tuple[ExpiryFit, ...]
    left_out: tuple[LeftOut, ...]
    warnings: tuple[str, ...]

    @property
    def quotes(self) -> int:
        """How many quotes the fitted expiries have."""
        return sum(expiry.quotes for expiry in self.expiries)

    @property
    def rmse(self) -> float:
        """The root mean square error over those quotes."""
        return math.sqrt(sum(e.quotes * e.rmse**2 for e in self.expiries) / self.quotes)

    @property
    def inside(self) -> float | None:
        """The share of two-sided quotes fitted between bid and ask; None if there are none."""
        total = sum(expiry.two_sided for expiry in self.expiries)
        hits = sum(round(e.inside * e.two_sided) for e in self.expiries if e.inside)
        return hits / total if total else None

    @cached_property
    def arbitrage(self) -> ArbitrageReport:
        """`surface.check_arbitrage()`."""
        return self.surface.check_arbitrage()

    def to_dict(self) -> dict[str, Any]:
        """The result as values that JSON can hold. The surface itself has `to_json`."""
        names = ("quotes", "rmse", "inside", "expiries", "left_out", "warnings")
        summary = {name: plain(getattr(self, name)) for name in names}
        return {**summary, "arbitrage": self.arbitrage.to_dict()}

    def __repr__(self) -> str:
        inside = "" if self.inside is None else f", {self.inside:.1%} inside bid-ask"
        return (
            f"<FitResult: {len(self.expiries)} expiries, {self.quotes} quotes, "
            f"RMSE {1e4 * self.rmse:.1f} bp{inside}, {len(self.warnings)} warnings>"
        )


def measure(expiry: Expiry, smile: RawSvi) -> ExpiryFit:
    """How close `smile` is to the expiry's quotes."""
    vol = smile.implied_vol(expiry.k, expiry.t)
    errors = vol - expiry.iv
    two_sided = int(np.count_nonzero(expiry.bid_iv <= expiry.ask_iv))
    hits = int(np.count_nonzero((expiry.bid_iv <= vol) & (vol <= expiry.ask_iv)))
    return ExpiryFit(
        label=expiry.label,
        t=expiry.t,
        forward=expiry.forward,
        discount=expiry.discount,
        smile=smile,
        atm_vol=smile.implied_vol(0.0, expiry.t),
        quotes=len(expiry),
        two_sided=two_sided,
        rmse=math.sqrt((errors * errors).sum() / len(expiry)),
        max_error=float(np.abs(errors).max()),
        inside=hits / two_sided if two_sided else None,
    )
