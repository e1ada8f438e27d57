"""Damages the generated layouts. `python tests/fuzzing.py FIRST LAST` runs those seeds."""

import random
import re
import sys
import warnings
from functools import cache

import numpy as np

import volsmith as vs
from layouts import LAYOUTS

CELLS = [
    *["", "0", "-1", "1e308", "1e-320", "1e999", "nan", "9" * 400, "1,5", "50%", "(3)", "٣", "²"],
    *["call", "put", "C", "strike", "bid", "iv", "T", "date", "time", "forward", "spot", "rate"],
    *["moneyness", "logm", "dte", "symbol", "root", "discount", "ATM", "1M", "0d", "american"],
    *["0001-01-01", "9999-12-31", "1970-01-01 00:00+14:00", "03/04/26", "2026-02-30", "25:61"],
    *["10:00", "2026-03-20 99:00 GMT+99", "SPX999999C00000000", "A1260320P0", "\x1b[2J", "\0"],
    *['"', "null", "true", "[]", "{}", '{"a":[[1]]}', '"\\ud800"', "[[[", "\n", ";"],
]
OPTIONS = [
    *[{"spot": spot} for spot in (1e-300, 100, 5000, 1e300)],
    *[{"exercise": style} for style in ("american", "american_futures")],
    *[{"rate": -0.9}, {"rate": 0.9, "dividend_yield": -0.9}, {"forward": 1e-9}, {"forward": 1e300}],
    *[{"as_of": "1970-01-01"}, {"as_of": "2026-03-20 15:59"}, {"expiry": "2199-01-01"}],
    *[
        {"date_order": "dmy"},
        {"decimal": ","},
        {"screen": False},
        {"underlying": "X"},
        {"sheet": 0},
    ],
]


@cache
def _sample(name):
    data, _, options = LAYOUTS[name]()
    return data.decode("latin-1"), options


def damaged(seed):
    """A source and options for it."""
    rng = random.Random(seed)
    text, options = _sample(rng.choice(sorted(LAYOUTS)))
    lines = text.split("\n")
    if len(lines) > 20 and rng.random() < 0.6:
        start = rng.randrange(1, len(lines))
        lines = (
            lines[: rng.choice([1, 2, 4])]
            + lines[start :: rng.choice([1, 1, 2, 7])][: rng.choice([1, 2, 5, 40])]
        )
    parts = re.split(r'([,;\t\n]|": ?|[{}\[\]])', "\n".join(lines))
    for _ in range(rng.choice([1, 1, 2, 5, 30])):
        at = rng.randrange(min(len(parts), rng.choice([60, 10**6])))
        cell = rng.choice(CELLS if rng.random() < 0.7 else parts).encode().decode("latin-1")
        match rng.randrange(5):
            case 0:
                parts = [cell if part == parts[at - at % 2] else part for part in parts]
            case 1 if text[0] != "{":
                parts[at] = parts[at][: rng.randrange(8)] + chr(rng.randrange(256)) + parts[at][4:]
            case _:
                parts[at - at % 2] = cell
    if rng.random() < 0.4:
        options = options | rng.choice(OPTIONS)
    if rng.random() < 0.1:
        role = rng.choice(
            ["strike", "bid", "iv", "expiry", "days", "kind", "symbol", "moneyness", "quote_time"]
        )
        options = options | {"columns": {role: rng.choice([None, "#1", "#2", "#3", "#5"])}}
    return "".join(parts).encode("latin-1"), options


def check(source, options):
    """Either a sound chain or a `VolsmithError`, with no escape in any message."""
    try:
        chain = vs.read_chain(source, **options)
    except vs.VolsmithError as error:
        said = str(error)
    else:
        said = chain.explain() + str(chain.check_arbitrage())
        assert np.all(np.diff([0, *(expiry.t for expiry in chain.expiries)]) > 0)
        for e in chain.expiries:
            positive = np.concatenate([[e.t, e.forward, e.discount], e.strike, e.iv])
            assert len(e)
            assert np.all(np.isfinite(positive) & (positive > 0))
            assert np.all(np.diff(e.strike) > 0)
            assert not np.any(e.bid_iv > e.ask_iv)
    assert said.replace("\n", "").isprintable()


if __name__ == "__main__":
    warnings.simplefilter("error")
    for seed in range(*map(int, sys.argv[1:])):
        try:
            check(*damaged(seed))
        except Exception as error:
            last = error.__traceback__
            while last.tb_next and "site-packages" not in last.tb_next.tb_frame.f_code.co_filename:
                last = last.tb_next
            print(seed, f"{last.tb_frame.f_code.co_filename}:{last.tb_lineno}", ascii(error)[:200])
