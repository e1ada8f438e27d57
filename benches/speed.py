"""Times evaluation and fitting beside peers, in CPU time, as the best of alternating rounds.

pip install stochastic-rs
python benches/speed.py CHAIN
"""

import math
import sys
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import stochastic_rs

import volsmith as vs

POINTS, ROUNDS = 10_000, 9


def race(name: str, ours: Callable[[], Any], peer: Callable[[], Any], calls: int = 1) -> None:
    best = [math.inf, math.inf]
    for _ in range(ROUNDS):
        for side, job in enumerate((ours, peer)):
            start = time.process_time()
            for _ in range(calls):
                job()
            best[side] = min(best[side], (time.process_time() - start) / calls)
    print(f"{name:44}{1e6 * best[0]:12.2f} us{best[1] / best[0]:7.1f}x")


def svi(k: Any, a: Any, b: Any, rho: Any, m: Any, sigma: Any) -> Any:
    shifted = k - m
    return a + b * (rho * shifted + np.sqrt(shifted * shifted + sigma * sigma))


def main(path: str) -> None:
    warnings.simplefilter("ignore", vs.VolsmithWarning)
    chain = vs.read_chain(path)
    surface = vs.fit(chain, weights="uniform", robust=False).surface
    times = np.array([t for t, _ in surface.slices])
    table = np.array([smile.parameters for _, smile in surface.slices]).T
    smile = surface.slices[len(times) // 2][1]
    parameters = smile.parameters
    rng, out = np.random.default_rng(0), np.empty(POINTS)
    k, t = rng.uniform(-0.5, 0.3, POINTS), rng.uniform(times[0], times[-1], POINTS)

    def surface_in_numpy() -> Any:
        j = times.searchsorted(t)
        early, late = svi(k, *(c[j - 1] for c in table)), svi(k, *(c[j] for c in table))
        weight = (t - times[j - 1]) / (times[j] - times[j - 1])
        return np.sqrt((early + weight * (late - early)) / t)

    smiles = [(e.k.tolist(), (e.iv**2 * e.t).tolist()) for e in chain.expiries]

    def separate_slices() -> Any:
        return [stochastic_rs.SviCalibrator(*points).params() for points in smiles]

    ours, theirs = surface.implied_vol, stochastic_rs.SviRawParams(*parameters).implied_vol
    race("smile / NumPy", lambda: smile.total_variance(k, out), lambda: svi(k, *parameters), 200)
    race("surface / NumPy", lambda: ours(k, t, out), surface_in_numpy, 20)
    race("point / stochastic-rs", lambda: ours(-0.05, 0.4), lambda: theirs(-0.05, 0.4), 50_000)
    race(
        "svi fit / stochastic-rs",
        lambda: vs.fit(chain, weights="uniform", robust=False),
        separate_slices,
    )
    race("mixture fit / stochastic-rs", lambda: vs.fit(chain, "mixture"), separate_slices)


if __name__ == "__main__":
    main(sys.argv[1])
