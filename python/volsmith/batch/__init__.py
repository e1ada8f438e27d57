"""Fitting many chains: a folder of files, or one long file of many days and underlyings."""

from ._run import fit_many
from ._task import BatchRow

__all__ = ["BatchRow", "fit_many"]
