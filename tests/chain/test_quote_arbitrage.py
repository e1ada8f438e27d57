import json

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.special import ndtr

from volsmith.chain import Chain

STRIKES = np.linspace(70, 130, 13)


def calls(expiry, vol):
    deviation = vol * np.sqrt(expiry.t)
    d1 = deviation / 2 - expiry.k / deviation
    return ndtr(d1) - np.exp(expiry.k) * ndtr(d1 - deviation)


def cheapest_cover(strike, expiries):
    """The cost of the cheapest mix of calls and the forward that pays at least this call."""
    strikes = np.concatenate([[0], *(np.exp(e.k) for e in expiries)])
    asks = np.concatenate([[1], *(calls(e, e.ask_iv) for e in expiries)])
    return linprog(asks, [strikes], [strike], [np.ones_like(asks)], [1]).fun


@pytest.mark.parametrize("seed", range(6))
def test_violations_are_those_that_a_linear_programme_finds(seed):
    mid = 0.25 + np.random.default_rng(seed).normal(0, 0.02, (3, STRIKES.size))
    t = [[0.5], [0.55], [0.6]]
    chain = Chain.from_vols(t=t, strike=STRIKES, forward=100, bid_iv=mid - 0.01, ask_iv=mid + 0.01)
    expected = {
        (row, calendar)
        for i, e in enumerate(chain.expiries)
        for row, k, bid in zip(e.row, e.k, calls(e, e.bid_iv), strict=True)
        for calendar, cover in ((False, [e]), (True, chain.expiries[i + 1 :]))
        if bid > cheapest_cover(np.exp(k), cover) + 1e-9
    }
    assert expected
    assert {(v.row, v.kind == "calendar") for v in chain.check_arbitrage().tradable} == expected


def test_falling_variance_names_the_pair():
    chain = Chain.from_vols(t=[[0.25], [0.5]], strike=STRIKES, forward=100, iv=[[0.5], [0.2]])
    assert chain._tradable_arbitrage() == ([], [(0, 1)])
    assert not chain.check_arbitrage().is_free
    assert chain.check_arbitrage(calendar=False).is_free_at_mid
    assert "Calendar spreads were not checked." in str(chain.check_arbitrage(calendar=False))


def test_a_dearer_call_at_a_higher_strike_is_a_vertical():
    chain = Chain.from_vols(t=1, strike=[110, 120], forward=100, iv=[0.2, 0.4], discount=0.9)
    (expiry,) = chain.expiries
    (found,) = chain.check_arbitrage().violations
    assert (found.kind, found.strike, found.cover) == ("vertical", 120, (("t=1", 110),))
    assert found.gain == pytest.approx(90 * np.diff(calls(expiry, expiry.iv))[0])
    assert chain._tradable_arbitrage() == ([0], [])


def test_a_violation_inside_the_spread_is_not_tradable():
    mid = np.where(STRIKES == 100, 0.22, 0.2)
    chain = Chain.from_vols(t=1, strike=STRIKES, forward=100, bid_iv=mid - 0.02, ask_iv=mid + 0.02)
    report = chain.check_arbitrage()
    assert report.is_free
    assert not report.is_free_at_mid
    assert "At mid only: 1 butterfly" in str(report)
    assert json.loads(json.dumps(report.to_dict()))["at_mid_only"]["butterfly"] == 1
