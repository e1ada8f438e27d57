"""Libraries that only some jobs need."""

from __future__ import annotations

from importlib import import_module
from typing import Any

from .errors import VolsmithError


def optional(module: str, job: str, error: type[VolsmithError] = VolsmithError) -> Any:
    """Imports `module`, or says how to install it. volsmith itself is not on PyPI, so the command
    names the library and not the extra."""
    try:
        return import_module(module)
    except ImportError as cause:
        package = module.partition(".")[0].replace("_", "-")
        raise error(f"{job} needs {package} ({cause}): pip install {package}") from cause
