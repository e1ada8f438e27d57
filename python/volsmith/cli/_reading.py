"""The flags that say how to read a chain."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from ._output import complain

if TYPE_CHECKING:
    from ..chain import Chain


def add_arguments(parser: argparse.ArgumentParser) -> None:
    pass


def read(source: str, arguments: argparse.Namespace) -> Chain:
    from ..chain import read_chain

    chain = read_chain(source)
    for warning in chain.warnings:
        complain("warning", warning)
    return chain
