"""Checks on the options of a fit. An option that does not apply is an error."""

from __future__ import annotations

import operator
from collections.abc import Collection, Mapping
from typing import Any

from .._arrays import floats
from .._core import Surface
from ..errors import VolsmithError

BASELINES = ("linear", "cubic")
MODELS = ("svi", "ssvi", "essvi", "essvi_tanh", "mixture", *BASELINES)

_OF_SLICES = ("bounds", "starts", "restarts", "search")
_OF_PENALTY = ("penalty", "penalty_range")
_INTERPOLATIONS = {
    "svi": ("variance", "price", "parameters"),
    "essvi": ("variance", "price", "parameters"),
    "ssvi": ("linear", "cubic"),
    "essvi_tanh": ("linear", "cubic"),
    "mixture": ("price",),
}
# What a baseline does in any case, and so may be told to do.
_AS_BASELINES_DO = {"weights": "uniform", "robust": False, "arbitrage": "ignore", "residuals": None}


def choose(option: str, value: object, known: Collection[str]) -> None:
    if not isinstance(value, str) or value not in known:
        raise VolsmithError(f"{option} = {value!r:.40}: must be {' or '.join(map(repr, known))}")


def interval(option: str, value: Any) -> tuple[float, float]:
    """A pair (low, high), in which None stands for no limit."""
    try:
        low, high = value
        ends = floats(
            option, [-float("inf") if low is None else low, float("inf") if high is None else high]
        )
        if ends[0] <= ends[1]:
            return float(ends[0]), float(ends[1])
    except (TypeError, ValueError):
        pass
    raise VolsmithError(f"{option} = {value!r:.60}: must be (low, high) with low <= high")


def count(option: str, value: Any, most: int) -> int:
    if not hasattr(value, "__index__") or not 0 <= operator.index(value) <= most:
        raise VolsmithError(f"{option} = {value!r:.40}: must be a whole number from 0 to {most}")
    return operator.index(value)


def require_applicable(model: str, options: Mapping[str, Any]) -> None:
    """`options` maps names to values, with None for those not given."""
    choose("model", model, MODELS)
    given = {name: value for name, value in options.items() if value is not None}
    arbitrage = given.get("arbitrage", "enforce")
    choose("arbitrage", arbitrage, ("enforce", "penalize", "ignore"))
    choose("residuals", given.get("residuals", "vol"), ("vol", "variance"))
    known: tuple[str, ...]
    for name, value in given.items():
        if model in BASELINES and name in _AS_BASELINES_DO:
            if not isinstance(value, str | bool) or value != _AS_BASELINES_DO[name]:
                raise VolsmithError(f"{name} does not apply to model={model!r}, which fits nothing")
        elif name == "arbitrage" and model != "svi" and value != "enforce":
            raise VolsmithError(
                f"arbitrage={value!r} does not apply to model={model!r}, only to 'svi'"
            )
        elif name in _OF_SLICES + _OF_PENALTY:
            needs = "ignore" if name in _OF_SLICES else "penalize"
            if (model, arbitrage) != ("svi", needs):
                raise VolsmithError(f"{name} applies only to model='svi' with arbitrage={needs!r}")
        elif name == "start":
            if (model, arbitrage) != ("svi", "enforce") or not isinstance(value, Surface):
                raise VolsmithError(
                    "start takes a Surface, for model='svi' with arbitrage='enforce'"
                )
        elif name == "smoothness" and model != "mixture":
            raise VolsmithError("smoothness applies only to model='mixture'")
        elif model == "mixture" and name in ("weights", "residuals"):
            known = ("spread", "uniform") if name == "weights" else ("vol",)
            choose(f"with model={model!r}, {name}", value, known)
        elif name == "interpolation":
            known = _INTERPOLATIONS.get(model, ("variance", "price"))
            choose(f"with model={model!r}, interpolation", value, known)
