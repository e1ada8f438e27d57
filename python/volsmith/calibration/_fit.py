"""`fit` and `calibrate_slice`."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._arrays import vector
from .._core import RawSvi
from ..chain import Chain, Expiry
from ..errors import VolsmithError, VolsmithWarning
from ._result import ExpiryFit, FitResult, measure
from ._triage import name, triage
from ._weights import SCHEMES

_MOST_NAMED = 6
# An expiry is called poorly fitted when its typical vol near the money is off by this share.
_POOR_FIT, _NEAR_DEVIATIONS = 0.1, 2.0


def fit(
    chain: Chain,
    model: Literal["svi"] = "svi",
    *,
    weights: Literal["spread", "uniform"] = "spread",
    robust: bool = True,
    calendar: bool = True,
) -> FitResult:
    """Fits all expiries at once. The surface is proved free of static arbitrage for all time.

    `weights="spread"` trusts tight quotes near the money most. `robust` takes weight from wild
    quotes and leaves out an expiry that is beyond saving. `calendar=False` is for VIX and
    commodities, where each expiry has its own underlying. Each of the result's `warnings` is also
    issued as a `VolsmithWarning`.
    """
    if not isinstance(chain, Chain):
        found = type(chain).__name__
        raise VolsmithError(f"chain must come from read_chain or Chain.from_vols, not be a {found}")
    _choose("model", model, ["svi"])
    _choose("weights", weights, list(SCHEMES))
    sorted_out = triage(chain.expiries, SCHEMES[weights], robust=robust, calendar=calendar)
    expiries = [chain.expiries[index] for index in sorted_out.kept]
    surface, _, fell_back = _core.fit_surface(
        list(sorted_out.kept.values()),
        np.array([expiry.forward for expiry in expiries]),
        np.array([expiry.discount for expiry in expiries]),
        bool(calendar),
        bool(robust),
    )
    fits = tuple(map(measure, expiries, (smile for _, smile in surface.slices)))
    said = [*sorted_out.warnings, *_quoted_arbitrage(chain, set(sorted_out.kept), calendar)]
    if fell_back:
        said.append("no close surface could be proved free, so this one has a single crude shape")
    if poor := [name(e) for e, fitted in zip(expiries, fits, strict=True) if _is_poor(e, fitted)]:
        said.append(
            f"near the money, vols miss the quotes by over {_POOR_FIT:.0%} at {_listed(poor)}"
        )
    for message in said:
        warnings.warn(message, VolsmithWarning, stacklevel=2)
    left_out = tuple(sorted_out.left_out)
    return FitResult(surface=surface, expiries=fits, left_out=left_out, warnings=tuple(said))


def calibrate_slice(
    k: ArrayLike,
    iv: ArrayLike,
    t: float,
    *,
    weights: ArrayLike | None = None,
    butterfly_free: bool = True,
) -> RawSvi:
    """The smile closest to the vols `iv` at log-moneyness `k`, of which it needs five.

    Each weight multiplies a squared error in vol. With `butterfly_free=False` the smile may have
    arbitrage.
    """
    k = vector("k", k)
    quotes = _core.Quotes(t, k, iv, np.ones(k.size) if weights is None else weights)
    return _core.calibrate_slice(quotes, bool(butterfly_free))


def _choose(option: str, value: object, known: list[str]) -> None:
    if not isinstance(value, str) or value not in known:
        raise VolsmithError(f"{option} = {value!r:.40}: must be {' or '.join(map(repr, known))}")


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more


def _quoted_arbitrage(chain: Chain, kept: set[int], calendar: bool) -> Iterator[str]:
    """Only arbitrage that the bid-ask spread does not explain is worth a warning."""
    within, across = chain._tradable_arbitrage()
    names = [name(expiry) for expiry in chain.expiries]
    outcome = "the surface is the nearest one without it"
    if smiles := [names[j] for j in within if j in kept]:
        yield f"the quotes hold butterfly or vertical arbitrage at {_listed(smiles)}: {outcome}"
    pairs = [f"{names[i]} to {names[j]}" for i, j in across if calendar and {i, j} <= kept]
    if pairs:
        yield (
            f"the quotes hold calendar arbitrage from {_listed(pairs)}: {outcome} "
            "(if each expiry has its own underlying, use calendar=False or --no-calendar)"
        )


def _is_poor(expiry: Expiry, fitted: ExpiryFit) -> bool:
    if fitted.max_error < _POOR_FIT * expiry.iv.min():
        return False
    distance = np.abs(expiry.k) / (fitted.atm_vol * expiry.t**0.5)
    near = distance <= max(_NEAR_DEVIATIONS, distance.min())
    errors = np.abs(fitted.smile.implied_vol(expiry.k[near], expiry.t) / expiry.iv[near] - 1)
    return bool(2 * np.count_nonzero(errors > _POOR_FIT) > errors.size)
