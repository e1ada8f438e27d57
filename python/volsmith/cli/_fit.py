"""`volsmith fit`."""

from __future__ import annotations

import argparse
import os
from typing import TYPE_CHECKING

from ..errors import VolsmithError
from . import _reading
from ._output import basis_points, complain, say, say_json, say_table, share

if TYPE_CHECKING:
    from ..calibration import FitResult
    from ..chain import Chain

SUMMARY = "fit a surface to an option chain"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("chain", help="the chain's file, or - for standard input")
    parser.add_argument("-o", "--output", metavar="FILE", help="save the surface as JSON")
    parser.add_argument("--weights", choices=["spread", "uniform"], default="spread")
    parser.add_argument(
        "--no-robust",
        dest="robust",
        action="store_false",
        help="give wild quotes their full weight",
    )
    parser.add_argument(
        "--no-calendar",
        dest="calendar",
        action="store_false",
        help="each expiry has its own underlying, as with VIX and commodities",
    )
    _reading.add_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    from ..calibration import fit

    paths = (arguments.chain, arguments.output or "")
    if all(map(os.path.exists, paths)) and os.path.samefile(*paths):
        raise VolsmithError(f"--output would overwrite the chain, {arguments.chain!r}")
    chain = _reading.read(arguments.chain, arguments)
    result = fit(
        chain, weights=arguments.weights, robust=arguments.robust, calendar=arguments.calendar
    )
    for warning in result.warnings:
        complain("warning", warning)
    if arguments.output is not None:
        result.surface.save(arguments.output)
    if arguments.json:
        summary = result.to_dict()
        summary["warnings"] = [*chain.warnings, *result.warnings]
        say_json({**summary, "dropped": chain.dropped.counts(), "output": arguments.output})
        return 0
    _describe(chain, result)
    if arguments.output is not None:
        say(f"Saved to {arguments.output}")
    return 0


def _describe(chain: Chain, result: FitResult) -> None:
    rows = [
        (
            expiry.label,
            f"{expiry.t:.5f}",
            f"{expiry.forward:#.6g}".rstrip("."),
            f"{expiry.atm_vol:.2%}",
            str(expiry.quotes),
            basis_points(expiry.rmse),
            share(expiry.inside),
        )
        for expiry in result.expiries
    ]
    total = ("all", "", "", "", str(result.quotes), basis_points(result.rmse), share(result.inside))
    header = ("expiry", "t", "forward", "ATM vol", "quotes", "RMSE bp", "inside bid-ask")
    say_table(header, [*rows, total])
    say(f"\n{result.arbitrage}")
    say(f"Quotes dropped: {chain.dropped}")
    for expiry in result.left_out:
        say(f"Expiry left out: {expiry.label}: {expiry.reason}")
