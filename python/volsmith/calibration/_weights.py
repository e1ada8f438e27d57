"""How much each quote's squared residual counts."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Floats, vector
from .._core import Quotes
from ..chain import Chain, Expiry
from ..errors import VolsmithError, invalid
from ._arguments import choose

# What five parameters cannot follow, as a fraction of the vol at the money. It stops a locked
# market from taking all the weight, and grows with distance so that wings cannot move the money.
_MODEL_ERROR = 0.002


def _uniform(expiry: Expiry) -> Floats:
    return np.ones(len(expiry))


def _atm_vol(expiry: Expiry) -> float:
    return Quotes(expiry.t, expiry.k, expiry.iv, _uniform(expiry)).atm_vol


def _by_spread(expiry: Expiry) -> Floats:
    """One over the variance of a quote's error: half its spread, and the model's own error."""
    atm_vol = _atm_vol(expiry)
    half_spread = (expiry.ask_iv - expiry.bid_iv) / 2
    unknown = np.isnan(half_spread)
    if unknown.any():
        half_spread[unknown] = 0.0 if unknown.all() else np.median(half_spread[~unknown])
    deviations = expiry.k / (atm_vol * math.sqrt(expiry.t))
    model_error = _MODEL_ERROR * atm_vol * (1 + (2 * deviations) ** 2)
    return 1 / (half_spread**2 + model_error**2)


def _by_vega(expiry: Expiry) -> Floats:
    """Black's vega at the quote's own vol, over the discounted forward, up to a constant."""
    deviation = expiry.iv * math.sqrt(expiry.t)
    d1 = deviation / 2 - expiry.k / deviation
    return math.sqrt(expiry.t) * np.exp(-np.minimum(d1 * d1 / 2, 600))


def _near_the_money(expiry: Expiry) -> Floats:
    distance = np.abs(expiry.k)
    return 1 / (distance + 0.01) ** 2 if expiry.t <= 0.05 else 1 / (distance + 0.05)


def _near_the_money_and_early(expiry: Expiry) -> Floats:
    return 1 / ((np.abs(expiry.k) + 0.05) * _atm_vol(expiry) * math.sqrt(expiry.t))


SCHEMES: dict[str, Callable[[Expiry], Floats]] = {
    "spread": _by_spread,
    "vega": _by_vega,
    "uniform": _uniform,
    "atm": _near_the_money,
    "atm_theta": _near_the_money_and_early,
}


def resolve(
    chain: Chain, weights: str | ArrayLike
) -> tuple[Callable[[Expiry], Floats], list[Floats | None]]:
    """The scheme, and each expiry's given weights, which take its place where they are not None."""
    if isinstance(weights, str):
        choose("weights", weights, SCHEMES)
        return SCHEMES[weights], [None] * len(chain.expiries)
    values, used = vector("weights", weights), chain.quotes_used
    rows = np.concatenate([expiry.row for expiry in chain.expiries])
    all_rows = np.sort(np.append(rows, [quote.row for quote in chain.dropped]))
    by_row = np.array_equal(all_rows, np.arange(values.size))
    if not by_row and values.size != used:
        raise VolsmithError(f"weights has {values.size} values, and the chain has {used} quotes")
    positions = rows if by_row else np.arange(used)
    for index in positions[~(np.isfinite(values) & (values >= 0))[positions]]:
        raise invalid("weights", values[index], "must be finite and not negative", int(index))
    ends = np.cumsum([len(expiry) for expiry in chain.expiries])
    return _uniform, list(np.split(values[positions], ends[:-1]))
