"""Option chains: reading them, and what they hold."""

from ._arbitrage import QuoteArbitrage, QuoteViolation
from ._chain import Chain
from ._dropped import Dropped, DroppedQuote
from ._expiry import Expiry
from ._read import read_chain

__all__ = [
    "Chain",
    "Dropped",
    "DroppedQuote",
    "Expiry",
    "QuoteArbitrage",
    "QuoteViolation",
    "read_chain",
]
