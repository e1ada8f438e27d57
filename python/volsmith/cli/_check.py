"""`volsmith check`."""

from __future__ import annotations

import argparse

from .._core import Surface
from ..errors import VolsmithError
from . import _files, _reading
from ._output import say, say_json

SUMMARY = "look for static arbitrage in a saved surface, or in a chain's quotes"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", help="a surface saved by fit; or a chain, - for standard input")
    parser.add_argument(
        "--no-calendar",
        dest="calendar",
        action="store_false",
        help="for a chain in which each expiry has its own underlying",
    )
    _reading.add_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    is_surface = _files.is_surface(arguments.file)
    if is_surface and (_reading.options(arguments) or arguments.explain or not arguments.calendar):
        raise VolsmithError(f"{arguments.file!r} is a surface, and those flags apply to a chain")
    report = (
        Surface.load(arguments.file).check_arbitrage()
        if is_surface
        else _reading.read(arguments.file, arguments).check_arbitrage(calendar=arguments.calendar)
    )
    if arguments.json:
        say_json(report.to_dict())
    else:
        say(report)
    return 0 if report.is_free else 1
