"""Plots of a fit or of a surface, as plotly figures. They need the extra `plot`.

`expiries` is a label or a position, or several; None is all. `axis` is the unit of strike: "k",
"strike", or standard "deviations" at the money. `x_range` is the range to show, in that unit.
Arbitrage is marked from the surface's own report, and never judged from the points drawn.
"""

from __future__ import annotations

from typing import TYPE_CHECKING as _TYPE_CHECKING

from . import _butterfly, _calendar, _figure, _maps, _smiles, _source, _terms

if _TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Literal

    from plotly.graph_objects import Figure

    from .._core import Surface
    from ..calibration import FitResult

__all__ = [
    "butterfly",
    "calendar",
    "errors",
    "heatmap",
    "parameters",
    "smiles",
    "ssvi_parameters",
    "surface",
]


def _drawn(spec: _figure.Spec) -> Figure:
    return _figure.plotly("graph_objects").Figure(spec)


def smiles(
    source: FitResult | Surface,
    *,
    expiries: int | str | Iterable[int | str] | None = None,
    quantity: Literal["implied_vol", "total_variance"] = "implied_vol",
    axis: Literal["k", "strike", "deviations"] = "k",
    x_range: tuple[float, float] | None = None,
) -> Figure:
    """A panel for each smile. Those of a fit lie over the bid-ask band, with residuals below."""
    parts = _source.Source.of(source).chosen(expiries)
    return _drawn(_smiles.smiles(parts, quantity, axis, x_range))


def butterfly(
    source: FitResult | Surface,
    *,
    expiries: int | str | Iterable[int | str] | None = None,
    axis: Literal["k", "strike", "deviations"] = "k",
    x_range: tuple[float, float] | None = None,
) -> Figure:
    """A panel for each expiry with the density of k and with g, shaded where they are negative."""
    return _drawn(_butterfly.butterfly(_source.Source.of(source).chosen(expiries), axis, x_range))


def calendar(source: FitResult | Surface, *, x_range: tuple[float, float] | None = None) -> Figure:
    """Total variance against k for every expiry, with the crossings of neighbours marked."""
    return _drawn(_calendar.calendar(_source.Source.of(source), x_range))


def surface(
    source: FitResult | Surface,
    *,
    quantity: Literal["implied_vol", "total_variance", "w_dot", "local_vol"] = "implied_vol",
    axis: Literal["k", "strike", "deviations"] = "deviations",
    x_range: tuple[float, float] | None = None,
) -> Figure:
    """The `Surface` method `quantity` in three dimensions, from the first expiry to the last."""
    return _drawn(_maps.Map(_source.Source.of(source), quantity, axis, x_range).solid())


def heatmap(
    source: FitResult | Surface,
    *,
    quantity: Literal["implied_vol", "total_variance", "w_dot", "local_vol"] = "implied_vol",
    axis: Literal["k", "strike", "deviations"] = "deviations",
    x_range: tuple[float, float] | None = None,
) -> Figure:
    """As `surface`, from above, with arbitrage and the outermost quotes marked."""
    return _drawn(_maps.Map(_source.Source.of(source), quantity, axis, x_range).flat())


def parameters(source: FitResult | Surface) -> Figure:
    """The ATM vol and the five raw SVI parameters against maturity."""
    return _drawn(_terms.parameters(_source.Source.of(source)))


def ssvi_parameters(source: FitResult | Surface) -> Figure:
    """Theta, phi and rho of an SSVI or eSSVI surface against maturity."""
    return _drawn(_terms.ssvi_parameters(_source.Source.of(source)))


def errors(result: FitResult) -> Figure:
    """The RMSE, the worst error and the share of quotes inside bid-ask at each expiry."""
    return _drawn(_terms.errors(_source.Source.of(result)))
