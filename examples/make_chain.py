"""Writes synthetic_chain.csv: a made-up index option chain, with the flaws of a real one.

Prices come from a mixture of three lognormal laws, so no SVI surface fits them exactly. Quotes
are rounded to ticks around a noisy mid; far options lose their bid, and two quotes are crossed.

    python examples/make_chain.py > examples/synthetic_chain.csv
"""

import math
import random
from collections.abc import Iterator
from datetime import date, timedelta

import volsmith as vs

TODAY, SPOT, RATE, DIVIDEND_YIELD = date(2026, 1, 16), 5000.0, 0.04, 0.013
DAYS = (7, 14, 35, 63, 91, 182, 273, 364, 546, 728)
# Probability, vol, and the move of the mean in a year's standard deviations: calm, soft, crash.
REGIMES = ((0.58, 0.095, 0.0), (0.34, 0.17, -0.11), (0.08, 0.34, -0.33))
CROSSED = {(63, 4500, "put"), (182, 5500, "call")}


def price(strike: float, t: float, kind: str) -> float:
    forward = SPOT * math.exp((RATE - DIVIDEND_YIELD) * t)
    means = [math.exp(move * math.sqrt(t)) for _, _, move in REGIMES]
    scale = forward / sum(p * mean for (p, _, _), mean in zip(REGIMES, means, strict=True))
    return math.exp(-RATE * t) * math.fsum(
        p * vs.black_price(scale * mean, strike, t, vol * (1 + 0.05 * t), kind)
        for (p, vol, _), mean in zip(REGIMES, means, strict=True)
    )


def rows() -> Iterator[str]:
    noise = random.Random(1)
    for days in DAYS:
        t, step = days / 365, 25 if days < 60 else 50 if days < 200 else 100
        low, high = (round(SPOT * math.exp(z * math.sqrt(t)) / step) for z in (-0.62, 0.4))
        for strike in range(low * step, high * step + 1, step):
            for kind in ("call", "put"):
                value = price(strike, t, kind)
                half = 0.08 + 0.006 * value + 0.05 * math.sqrt(value)
                mid = value + noise.uniform(-0.3, 0.3) * half
                bid, ask = max(math.floor(20 * (mid - half)), 0), math.ceil(20 * (mid + half))
                if (days, strike, kind) in CROSSED:
                    bid, ask = ask, bid
                contract = f"{TODAY + timedelta(days)},{strike},{kind}"
                yield f"{TODAY},{SPOT:.0f},{contract},{bid / 20:.2f},{ask / 20:.2f},european"


if __name__ == "__main__":
    print("# SYNTHETIC option chain written by make_chain.py. Not market data.")
    print("quote_date,underlying_price,expiry,strike,type,bid,ask,exercise_style")
    print(*rows(), sep="\n")
