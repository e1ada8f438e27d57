from dataclasses import replace
from datetime import date

import numpy as np
import pytest

import volsmith as vs
from layouts import COIN, INDEX, ONE
from listed import LONG, long_csv, long_rows, text


def rates(chain):
    return np.array([-np.log(e.discount) / e.t for e in chain.expiries])


def forward_errors(chain, market):
    return np.array([abs(e.forward / market.forward(e.t) - 1) for e in chain.expiries])


def said(chain):
    return " ".join(chain.warnings)


def test_the_example_in_the_vix_white_paper():
    data = text("years,strike,call,put", [[0.0683486, 1965, 21.05, 23.15]])
    assert vs.read_chain(data, rate=0.000305).expiries[0].forward == pytest.approx(1962.89996)


@pytest.mark.parametrize("rate", [-0.008, 0.0, 0.04, 0.35])
def test_the_rate_is_recovered(rate):
    market = INDEX.at(rate=rate)
    chain = vs.read_chain(long_csv(market))
    market.check(chain)
    np.testing.assert_allclose(rates(chain), rate, atol=2e-4)


def test_a_sloping_curve_is_followed():
    curve = [0.05, 0.049, 0.044, 0.039]
    markets = [INDEX.at(expiries=(d,), rate=r) for d, r in zip(INDEX.expiries, curve, strict=True)]
    chain = vs.read_chain(text(LONG, [row for market in markets for row in long_rows(market)]))
    np.testing.assert_allclose(rates(chain), curve, atol=1e-3)


@pytest.mark.parametrize("seed", range(8))
def test_noise_and_stale_quotes_do_not_move_the_forward(seed):
    rng = np.random.default_rng(seed)
    market = INDEX.at(expiries=(date(2026, 2, 18), *INDEX.expiries), strikes=41)
    options = []
    for o in market.options():
        shift = rng.uniform(-0.4, 0.4) * (o.ask - o.bid)
        if (o.side == "C") == (o.strike < o.forward) and rng.random() < 0.35:
            shift += rng.normal(0, 0.15) * o.bid
        options.append(replace(o, bid=o.bid + shift, ask=o.ask + shift))
    chain = vs.read_chain(long_csv(market, options), exercise="european")
    assert forward_errors(chain, market).max() < 2e-4
    np.testing.assert_allclose(rates(chain), market.rate, atol=3e-3)


def test_a_stale_spot_is_not_trusted():
    INDEX.check(vs.read_chain(long_csv(INDEX), spot=5050, rate=0.04))


def test_given_forwards_are_used_and_compared_with_parity():
    forwards = {
        "2026-03-20": 5100.0,
        date(2026, 4, 17): INDEX.forward(INDEX.years(ONE.expiries[0])),
    }
    chain = vs.read_chain(long_csv(INDEX), forward=forwards)
    assert [e.forward for e in chain.expiries[:2]] == list(forwards.values())
    assert "differs from them by up to 1.78%, at 2026-03-20." in said(chain)
    with pytest.raises(vs.ChainError, match="names '2026-03-21'"):
        vs.read_chain(long_csv(INDEX), forward={"2026-03-21": 5000})


def test_spot_rate_and_yield_serve_a_chain_of_calls():
    data = long_csv(INDEX, [o for o in INDEX.options() if o.side == "C"])
    INDEX.check(vs.read_chain(data, spot=5000, rate=0.04, dividend_yield=0.015), vol_error=2e-3)
    assert "with no dividends" in said(vs.read_chain(data, spot=5000, rate=0.04))
    assert "taken to be 0" in said(vs.read_chain(data, spot=5000))
    with pytest.raises(vs.ChainError, match=r"no strike has both.*--forward.*--spot"):
        vs.read_chain(data)


def test_out_of_the_money_quotes_alone_give_forwards():
    options = [o for o in INDEX.options() if (o.side == "C") == (o.strike > o.forward)]
    chain = vs.read_chain(long_csv(INDEX, options), rate=0.04)
    assert forward_errors(chain, INDEX).max() < 5e-4
    assert "where the two sides meet" in said(chain)
    assert "--rate" in said(vs.read_chain(long_csv(INDEX, options)))


def test_an_expiry_with_no_pairs_leans_on_the_others():
    options = [o for o in INDEX.options() if o.expiry != ONE.expiries[0] or o.side == "P"]
    chain = vs.read_chain(long_csv(INDEX, options))
    INDEX.check(chain, vol_error=2e-3)
    assert "2026-04-17: it was interpolated" in said(chain)


def test_a_forward_from_one_stale_pair_yields_to_its_neighbours():
    options = [o for o in INDEX.options() if o.expiry != ONE.expiries[0] or o.side == "P"]
    stale = ONE.options()[0]
    options.append(replace(stale, bid=stale.bid + 200, ask=stale.ask + 200))
    assert forward_errors(vs.read_chain(long_csv(INDEX, options)), INDEX).max() < 1e-4


def test_coin_prices_need_no_symbol():
    options = [replace(o, bid=o.bid / o.forward, ask=o.ask / o.forward) for o in COIN.options()]
    COIN.check(vs.read_chain(long_csv(COIN, options), underlying="BTC"))
    COIN.check(vs.read_chain(long_csv(COIN), underlying="BTC"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda o: replace(o, bid=100 * o.bid, ask=100 * o.ask), "not in the units of the strikes"),
        (lambda o: replace(o, side="CP"[o.side == "C"]), "swapped"),
        (lambda o: replace(o, bid=o.vol - 0.01, ask=o.vol + 0.01), "or are vols"),
    ],
)
def test_prices_that_break_parity_are_refused(change, message):
    with pytest.raises(vs.ChainError, match=message):
        vs.read_chain(long_csv(INDEX, map(change, INDEX.options())))


def test_a_strip_of_futures_is_pointed_out():
    markets = [
        INDEX.at(spot=future, dividend_yield=0.04, expiries=(day,))
        for future, day in zip([16, 18, 20, 21], INDEX.expiries, strict=True)
    ]
    chain = vs.read_chain(text(LONG, [row for market in markets for row in long_rows(market)]))
    np.testing.assert_allclose([e.forward for e in chain.expiries], [16, 18, 20, 21], rtol=1e-5)
    assert "calendar=False" in said(chain)
    assert vs.read_chain(long_csv(INDEX)).warnings == ()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rate": 4.5}, "such as 0.045"),
        ({"spot": -1}, "must be positive"),
        ({"spot": "100"}, "real numbers"),
        ({"forward": [1, 2]}, "one number"),
        ({"dividend_yield": 0.01}, "needs a spot"),
        ({"exercise": "bermudan"}, "must be one of"),
        ({"columns": {"K": "strike"}}, "'K' is not a role"),
        ({"timezone": "../Mars"}, "is no time zone"),
        ({"as_of": "today"}, "is not a date"),
        ({"sheet": "x"}, "has no sheets"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(vs.VolsmithError, match=message):
        vs.read_chain(long_csv(INDEX), **options)
