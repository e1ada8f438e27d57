"""Implied-volatility surfaces with no static arbitrage at any strike or time."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from ._core import __version__
from .black import black_implied_vol, black_price, black_scholes_implied_vol, black_scholes_price
from .errors import (
    ChainError,
    FileError,
    FormatError,
    InvalidValueError,
    VolsmithError,
    VolsmithWarning,
)

__all__ = [
    "ChainError",
    "FileError",
    "FormatError",
    "InvalidValueError",
    "VolsmithError",
    "VolsmithWarning",
    "__version__",
    "black_implied_vol",
    "black_price",
    "black_scholes_implied_vol",
    "black_scholes_price",
]

# A pricer that only loads a surface does not pay for importing the readers or the fitter.
_HOME = {"Chain": "chain", "read_chain": "chain"}

if not _TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOME:
            raise AttributeError(f"module 'volsmith' has no attribute {name!r}")
        globals()[name] = getattr(_import_module(f".{_HOME[name]}", __name__), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return __all__
