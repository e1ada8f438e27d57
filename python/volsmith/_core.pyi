from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

__all__ = ["__version__", "black_implied_vol", "black_price", "black_reasons"]
__all__ += ["quote_violations", "tradable_arbitrage"]

__version__: str

def black_price(columns: Sequence[ArrayLike]) -> Any: ...
def black_implied_vol(columns: Sequence[ArrayLike], bounds: tuple[float, float], strict: bool) -> Any: ...
def black_reasons(rows: Sequence[Sequence[float]], bounds: tuple[float, float]) -> list[str]: ...
def quote_violations(
    smiles: Sequence[tuple[float, Any, Any, Any]], at_mid: bool
) -> list[tuple[str, tuple[int, int], tuple[int, int], tuple[int, int] | None, float]]: ...
def tradable_arbitrage(
    smiles: Sequence[tuple[float, Any, Any, Any]],
) -> tuple[list[int], list[tuple[int, int]]]: ...
