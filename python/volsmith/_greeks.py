"""The result of `Surface.greeks`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._arrays import broadcast, signs


@dataclass(frozen=True, eq=False)
class Greeks:
    """A discounted price and its derivatives, as floats or as arrays.

    Each is for one whole unit: of the spot, of vol (1 is 100 points), of the rate, or a year.
    """

    price: Any
    delta: Any
    gamma: Any
    vega: Any
    theta: Any
    rho: Any
    vanna: Any
    volga: Any

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Greeks):
            return NotImplemented
        return all(map(np.array_equal, vars(self).values(), vars(other).values()))


def greeks(
    surface: _core.Surface,
    strike: ArrayLike,
    t: ArrayLike,
    kind: ArrayLike,
    sticky: str,
    spot: float,
) -> Greeks:
    columns = np.broadcast_arrays(*broadcast(("strike", "t", "kind"), (strike, t, signs(kind))))
    values = _core.greeks(surface, [column.ravel() for column in columns], sticky, spot)
    if not columns[0].ndim:
        return Greeks(*values.tolist())
    return Greeks(*(part.reshape(columns[0].shape) for part in values.reshape(-1, 8).T.copy()))
