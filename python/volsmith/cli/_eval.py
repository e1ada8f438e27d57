"""`volsmith eval`."""

from __future__ import annotations

import argparse
import math
from itertools import chain

from .._core import Surface
from .._plain import plain
from ..errors import invalid
from ._output import complain, say_json, say_table

SUMMARY = "print vols and prices from a saved surface"

# Past this, exp(k) times a forward is no longer a float.
_FARTHEST_K = 600


def _numbers(text: str) -> list[float]:
    try:
        values = [float(part) for part in text.split(",")]
    except ValueError:
        values = [math.nan]
    if not all(map(math.isfinite, values)):
        raise argparse.ArgumentTypeError(f"{text!r} is not a finite number")
    return values


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("surface", help="a surface saved by fit")
    where = parser.add_mutually_exclusive_group()
    for group, flags, text in [
        (parser, ["-t", "--t"], "times in years (default: each expiry)"),
        (where, ["-k", "--k"], "values of ln(strike / forward) (default: 0)"),
        (where, ["--strike"], "strikes in price units"),
    ]:
        group.add_argument(*flags, type=_numbers, nargs="+", action="extend", help=text)


def _row(surface: Surface, t: float, k: float, strike: float | None) -> dict[str, float]:
    row = {"t": t, "k": k}
    if strike is not None or surface.forwards:
        forward = surface.forward(t)
        if strike is None and abs(k) > _FARTHEST_K:
            raise invalid(
                "k", k, f"must be within {_FARTHEST_K} of zero; a strike goes in --strike"
            )
        at = forward * math.exp(k) if strike is None else strike
        prices = {kind: surface.price(at, t, kind) for kind in ("call", "put")}
        k = k if strike is None else math.log(strike) - math.log(forward)
        row |= {"k": k, "strike": at, "forward": forward, **prices}
    return {**row, "vol": surface.implied_vol(k, t), "total_variance": surface.total_variance(k, t)}


def run(arguments: argparse.Namespace) -> int:
    surface = Surface.load(arguments.surface)
    times = list(chain(*arguments.t)) if arguments.t else [t for t, _ in surface.slices]
    places: list[tuple[float, float | None]] = [(k, None) for k in chain(*arguments.k or [[0.0]])]
    if arguments.strike:
        places = [(math.nan, strike) for strike in chain(*arguments.strike)]
    rows = [_row(surface, t, *place) for t in times for place in places]
    if max(times) > (last := surface.slices[-1][0]):
        complain("warning", f"times after the last expiry, t = {last:.6g} years, are extrapolated")
    if arguments.json:
        say_json([{name: plain(value) for name, value in row.items()} for row in rows])
    else:
        say_table(list(rows[0]), [[f"{value:.8g}" for value in row.values()] for row in rows])
    return 0
