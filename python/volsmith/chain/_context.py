"""What every stage after the clock works with."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._arrays import Floats
from ._contracts._quotes import Quotes
from ._expiry import Mask
from ._findings import Findings, listed
from ._markets import Market
from ._request import Request
from ._timing._clock import Clock


@dataclass(frozen=True)
class Context:
    """One underlying's quotes at one time, and what the user has said of them."""

    quotes: Quotes
    clock: Clock
    market: Market
    request: Request
    findings: Findings

    @property
    def is_quoted(self) -> Mask:
        """Whether each expiry has a quote left."""
        return np.bincount(self.quotes.expiry[self.quotes.live], minlength=self.clock.t.size) > 0

    def unknown(self) -> Floats:
        """NaN for each expiry."""
        return np.full(self.clock.t.size, np.nan)

    def names(self, which: Mask) -> str:
        """These expiries, for a message."""
        return listed(self.clock.labels[index] for index in np.flatnonzero(which))
