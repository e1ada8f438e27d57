"""Times `read_chain` on generated files in Cboe's layout, and on a year of them in one file.

python benches/reading.py [REAL_FILE ...]
"""

import resource
import subprocess
import sys
import tempfile
import time
from datetime import date, timedelta
from pathlib import Path

import numpy as np

import volsmith as vs

TODAY = date(2026, 1, 5)
SIDE = "Last Sale,Net,Bid,Ask,Volume,IV,Delta,Gamma,Open Interest"
HEADER = f"Date,Expiration Date,Calls,{SIDE},Strike,Puts,{SIDE}\n"


def rows(strikes: int) -> str:
    """One day of 60 expiries, with `{day}` in place of its date."""
    lines = []
    for days in (2 + np.arange(60) ** 1.8).astype(int).tolist():
        t, expiry = days / 365, TODAY + timedelta(days)
        strike = (5000 * np.exp(0.2 * np.sqrt(t) * np.linspace(-3, 2, strikes))).round(2)
        vol = 0.2 - 0.02 * np.tanh(np.log(strike / 5000))
        call, put = (
            vs.black_scholes_price(5000, strike, t, vol, kind, rate=0.04) for kind in ("c", "p")
        )
        for at, *prices in zip(strike, call, put, strict=True):
            left, right = (
                f"SPXW{expiry:%y%m%d}{side}{1000 * at:08.0f},{price:.2f},0,"
                f"{max(0.99 * price - 0.05, 0):.2f},{1.01 * price + 0.05:.2f},7,0.213,0.5,0.001,12"
                for side, price in zip("CP", prices, strict=True)
            )
            lines.append(f"{{day}},{expiry:%a %b %d %Y},{left},{at},{right}\n")
    return "".join(lines)


def measure(path: str, *as_of: str) -> None:
    times = []
    for _ in range(2 if as_of else 9):
        start = time.perf_counter()
        chain = vs.read_chain(path, as_of=as_of[0] if as_of else None)
        times.append(time.perf_counter() - start)
    size = Path(path).stat().st_size / 1e6
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    print(
        f"{Path(path).name}: {size:.1f} MB, {chain.quotes_read:,} quotes; best {min(times):.2f} s, "
        f"first {times[0]:.2f} s; peak memory {peak:.0f} MB"
    )


def apart(*arguments: object) -> None:
    """In a process of its own, so that the peak of memory is this file's."""
    subprocess.run([sys.executable, __file__, "--one", *map(str, arguments)], check=True)


if sys.argv[1:2] == ["--one"]:
    measure(*sys.argv[2:])
else:
    for real in sys.argv[1:]:
        apart(real)
    with tempfile.TemporaryDirectory() as folder:
        for name, strikes, days in (("once", 240, 1), ("ten_times", 2400, 1), ("year", 134, 250)):
            path, day = Path(folder, f"{name}.csv"), rows(strikes)
            with path.open("w") as file:
                file.write(HEADER)
                file.writelines(day.format(day=TODAY - timedelta(back)) for back in range(days))
            apart(path, *([TODAY] if days > 1 else []))
