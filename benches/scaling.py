"""How time grows with the chain, what a second thread gives, and the cost of the import. Linux.

python benches/scaling.py CHAIN
"""

import pickle
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np
from timing import best, duration, header, row

import volsmith as vs

POINTS, ROUNDS = 4_000_000, 5
MODELS = "svi", "ssvi", "essvi", "spline", "mixture"
IMPORT = """
import time, numpy
start = time.perf_counter()
import volsmith
print(time.perf_counter() - start)
"""
# Writing 5 to clear_refs resets the peak. Small chains are timed for as long as large ones, since
# the best of a few short fits would flatter them on a busy host.
FIT = """
import pickle, re, sys, time, warnings, volsmith as vs
from pathlib import Path
warnings.simplefilter("ignore")
chain, fit = pickle.load(sys.stdin.buffer), vs.fit
peak = lambda: int(re.search(r"VmHWM:\\s*(\\d+)", Path("/proc/self/status").read_text())[1])
Path("/proc/self/clear_refs").write_text("5")
before = peak()
fit(chain, sys.argv[1])
start, fits = time.process_time(), 0
while (spent := time.process_time() - start) < 0.3:
    fit(chain, sys.argv[1])
    fits += 1
print(spent / fits, (peak() - before) * 1024)
"""


def resampled(chain: vs.Chain, surface: vs.Surface, expiries: int, quotes: int) -> vs.Chain:
    """Noisy quotes on `surface`, at so many times the chain's expiries and quotes an expiry."""
    knots = [(e.t, e.k[0], e.k[-1], len(e)) for e in chain.expiries]
    places = np.linspace(0, len(knots) - 1, expiries * len(knots))
    columns = [np.interp(places, range(len(knots)), column) for column in np.transpose(knots)]
    parts = [np.linspace(low, high, round(quotes * n)) for _, low, high, n in np.transpose(columns)]
    k, t = np.concatenate(parts), np.repeat(columns[0], [part.size for part in parts])
    iv = surface.implied_vol(k, t) * np.random.default_rng(0).normal(1, 0.001, k.size)
    return vs.Chain.from_vols(
        t=t, strike=100 * np.exp(k), forward=100.0, bid_iv=0.995 * iv, ask_iv=1.005 * iv
    )


def cost(model: str, chain: vs.Chain) -> tuple[float, float]:
    """The CPU seconds and the peak bytes of a fit, in a process of its own."""
    command = [sys.executable, "-c", FIT, model]
    seconds, size = map(float, subprocess.check_output(command, input=pickle.dumps(chain)).split())
    return seconds, size


def growth(chain: vs.Chain) -> None:
    """Each model's cost on a chain of this size, and with ten times its quotes or its expiries."""
    surface = vs.fit(chain, "mixture").surface
    chains = [resampled(chain, surface, *factors) for factors in ((1, 1), (1, 10), (10, 1))]
    header("Model", *(f"{len(c.expiries)} expiries, {c.quotes_used:,} quotes" for c in chains))
    for model in MODELS:
        rounds = [[cost(model, c) for c in chains] for _ in range(ROUNDS)]
        (usual, size), *larger = np.min(rounds, axis=0)
        cells = [f"{duration(s)} ({s / usual:.1f}x), {b / 1e6:.1f} MB" for s, b in larger]
        row(f"`{model}`", f"{duration(usual)}, {size / 1e6:.1f} MB", *cells)


def threads(chain: vs.Chain) -> None:
    rng, surface = np.random.default_rng(0), vs.fit(chain).surface
    k, t = rng.uniform(0, 0.3, POINTS), rng.uniform(0.1, 2, POINTS)
    strike, out = 100 * np.exp(k), np.empty(POINTS)
    price = vs.black_price(100.0, strike, t, 0.25, "call")
    parts = [slice(POINTS // 2), slice(POINTS // 2, None)]
    jobs: dict[str, Callable[[slice], Any]] = {
        "`numpy.sin`, to show what the machine allows": lambda s: np.sin(strike[s], out=out[s]),
        "`implied_vol`": lambda s: surface.implied_vol(k[s], t[s], out[s]),
        "`black_implied_vol`": lambda s: vs.black_implied_vol(
            price[s], 100.0, strike[s], t[s], "call"
        ),
        "16 fits": lambda _: [vs.fit(chain).rmse for _ in range(8)],
    }

    def run(pool: ThreadPoolExecutor, job: Callable[[slice], Any]) -> Sequence[Any]:
        return list(pool.map(job, parts))

    header("Job", "One thread", "Two threads", "Times as fast")
    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(2) as two:
        for name, job in jobs.items():
            assert np.array_equal(np.array(run(one, job)), np.array(run(two, job)))
            both = [partial(run, pool, job) for pool in (one, two)]
            alone, shared = best(both, clock=time.perf_counter)
            row(name, duration(alone), duration(shared), f"{alone / shared:.2f}")


def main(path: str) -> None:
    warnings.simplefilter("ignore", vs.VolsmithWarning)
    chain = vs.read_chain(path)
    growth(chain)
    threads(chain)
    imports = [float(subprocess.check_output([sys.executable, "-c", IMPORT])) for _ in range(9)]
    print(f"\n`import volsmith` adds a median of {duration(float(np.median(imports)))} to NumPy's.")


if __name__ == "__main__":
    main(sys.argv[1])
