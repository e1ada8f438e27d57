"""Implied-volatility surfaces with no static arbitrage at any strike or time."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from ._core import RawSvi, Surface, __version__, is_butterfly_free, is_calendar_free
from .black import black_implied_vol, black_price, black_scholes_implied_vol, black_scholes_price
from .errors import (
    ChainError,
    FileError,
    FormatError,
    InvalidValueError,
    VolsmithError,
    VolsmithWarning,
)

if _TYPE_CHECKING:
    from .arbitrage import (
        ArbitrageReport,
        ButterflyReport,
        CalendarReport,
        butterfly_scan,
        calendar_scan,
    )
    from .calibration import FitResult, calibrate_slice, fit
    from .chain import Chain, read_chain

__all__ = [
    "ArbitrageReport",
    "ButterflyReport",
    "CalendarReport",
    "Chain",
    "ChainError",
    "FileError",
    "FitResult",
    "FormatError",
    "InvalidValueError",
    "RawSvi",
    "Surface",
    "VolsmithError",
    "VolsmithWarning",
    "__version__",
    "black_implied_vol",
    "black_price",
    "black_scholes_implied_vol",
    "black_scholes_price",
    "butterfly_scan",
    "calendar_scan",
    "calibrate_slice",
    "fit",
    "is_butterfly_free",
    "is_calendar_free",
    "read_chain",
]

# A pricer that only loads a surface does not pay for importing the readers or the fitter.
_HOME = {
    "ArbitrageReport": "arbitrage",
    "ButterflyReport": "arbitrage",
    "CalendarReport": "arbitrage",
    "butterfly_scan": "arbitrage",
    "calendar_scan": "arbitrage",
    "FitResult": "calibration",
    "calibrate_slice": "calibration",
    "fit": "calibration",
    "Chain": "chain",
    "read_chain": "chain",
}

if not _TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOME:
            raise AttributeError(f"module 'volsmith' has no attribute {name!r}")
        globals()[name] = getattr(_import_module(f".{_HOME[name]}", __name__), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return __all__
