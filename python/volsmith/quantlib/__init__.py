"""Surfaces as QuantLib term structures, and SVI slices to and from its smile sections."""

from ._market import QuantLibMarket, to_quantlib
from ._sections import from_smile_section, to_smile_section

__all__ = ["QuantLibMarket", "from_smile_section", "to_quantlib", "to_smile_section"]
