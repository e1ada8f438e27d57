"""`volsmith check`."""

from __future__ import annotations

import argparse

from .._core import Surface
from ._output import say, say_json

SUMMARY = "look for static arbitrage in a saved surface"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", help="a surface saved by fit")


def run(arguments: argparse.Namespace) -> int:
    report = Surface.load(arguments.file).check_arbitrage()
    if arguments.json:
        say_json(report.to_dict())
    else:
        say(report)
    return 0 if report.is_free else 1
