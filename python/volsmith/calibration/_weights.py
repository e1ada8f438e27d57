"""How much each quote's squared error in vol counts."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from .._arrays import Floats
from .._core import Quotes
from ..chain import Expiry

# What five parameters cannot follow, as a fraction of the vol at the money. It stops a locked
# market from taking all the weight, and grows with distance so that wings cannot move the money.
_MODEL_ERROR = 0.002


def _uniform(expiry: Expiry) -> Floats:
    return np.ones(len(expiry))


def _by_spread(expiry: Expiry) -> Floats:
    """One over the variance of a quote's error: half its spread, and the model's own error."""
    atm_vol = Quotes(expiry.t, expiry.k, expiry.iv, _uniform(expiry)).atm_vol
    half_spread = (expiry.ask_iv - expiry.bid_iv) / 2
    unknown = np.isnan(half_spread)
    if unknown.any():
        half_spread[unknown] = 0.0 if unknown.all() else np.median(half_spread[~unknown])
    deviations = expiry.k / (atm_vol * math.sqrt(expiry.t))
    model_error = _MODEL_ERROR * atm_vol * (1 + (2 * deviations) ** 2)
    return 1 / (half_spread**2 + model_error**2)


SCHEMES: dict[str, Callable[[Expiry], Floats]] = {"spread": _by_spread, "uniform": _uniform}
