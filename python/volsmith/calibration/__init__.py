"""Fitting: what goes into the core's solver, and what is said about the outcome."""

from ._fit import calibrate_slice, fit
from ._result import ExpiryFit, FitResult, LeftOut

__all__ = ["ExpiryFit", "FitResult", "LeftOut", "calibrate_slice", "fit"]
