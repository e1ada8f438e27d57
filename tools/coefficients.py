"""Prints the fitted constants of the vector kernels, and the worst error of each fit.

`NUMERATOR` and `DENOMINATOR` belong in rust/core/src/math/mills.rs, and `START` in
rust/core/src/black/solver.rs. Needs mpmath and SciPy.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import mpmath as mp
import numpy as np
from scipy.special import erfcx

LOWEST = -1.0
DEGREE = 12
# How many powers of y go with each power of z in the start.
START_SHAPE = (13, 8, 5)


def literal(values: Iterable[Any]) -> str:
    return "[" + ", ".join(repr(float(value)) for value in values) + "]"


def mills_ratio() -> None:
    """N(-x) / n(x) as a ratio of polynomials in x - LOWEST, by reweighted linear least squares."""
    mp.mp.dps = 80
    count = 160
    points = [5 * mp.tan(mp.pi * (i + 0.5) / (2 * count)) ** 2 for i in range(count)]

    def exact(u: Any) -> Any:
        return mp.ncdf(-(u + LOWEST)) / mp.npdf(u + LOWEST)

    values = [exact(u) for u in points]
    below = [(u + 5) ** DEGREE for u in points]
    for _ in range(6):
        rows = [
            [u**n / (value * scale) for n in range(DEGREE)]
            + [-(u**n) / scale for n in range(1, DEGREE + 1)]
            for u, value, scale in zip(points, values, below, strict=True)
        ]
        found = list(mp.qr_solve(mp.matrix(rows), mp.matrix([1 / scale for scale in below]))[0])
        top, bottom = found[:DEGREE], [mp.mpf(1), *found[DEGREE:]]
        below = [mp.polyval(bottom[::-1], u) for u in points]

    def fitted(u: Any) -> Any:
        return mp.polyval(top[::-1], u) / mp.polyval(bottom[::-1], u)

    worst = max(abs(mp.diff(fitted, u) / ((u + LOWEST) * exact(u) - 1) - 1) for u in points)
    print(f"// Relative error of the slope: {float(worst):.1e}")
    print(f"NUMERATOR = {literal(top)}\nDENOMINATOR = {literal(bottom)}")


def start() -> None:
    """The deviation over `size` as a polynomial in y and z, which are as in the solver."""
    h, s = (
        grid.ravel()
        for grid in np.meshgrid(np.sinh(np.linspace(0, 4.32, 400)), np.geomspace(0.01, 2, 80))
    )
    ratios = [np.sqrt(np.pi / 2) * erfcx((h + side * s / 2) / np.sqrt(2)) for side in (-1, 1)]
    price = (ratios[0] - ratios[1]) * np.exp(-(h * h + s * s / 4) / 2) / np.sqrt(2 * np.pi)
    k, s, price = (column[price > 1e-290] for column in (h * s, s, price))
    y = 1 / np.sqrt(1 + 0.4 * np.log1p(k / price))
    size = (k + 2 * price) * y
    z = (size * y) ** 2
    terms = [z**j * y**i * size / s for j, count in enumerate(START_SHAPE) for i in range(count)]
    weight = 1 / (1 + 30 * s**4)
    found = np.linalg.lstsq(np.transpose(terms) * weight[:, None], weight, rcond=None)[0]
    error = np.abs(found @ terms - 1)
    print("//", ", ".join(f"{error[s <= top].max():.1e} up to {top}" for top in (0.25, 0.5, 1, 2)))
    rows = np.split(found, np.cumsum(START_SHAPE)[:-1])
    print("START =", [[float(f"{value:.9g}") for value in row] for row in rows])


if __name__ == "__main__":
    mills_ratio()
    start()
