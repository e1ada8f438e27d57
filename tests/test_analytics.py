import numpy as np
import pytest
import QuantLib as ql
from scipy.integrate import quad
from scipy.stats import norm

import volsmith as vs
from markets import clean_smiles, random_chain

SPOT, RATE, YIELD = 100.0, 0.04, 0.015
MODELS = ["svi", "ssvi", "essvi", "essvi_tanh", "mixture"]


@pytest.fixture(scope="module", params=MODELS)
def surface(request):
    t, k, iv = np.concatenate([np.broadcast_arrays(*smile) for smile in clean_smiles()], axis=1)
    forward = SPOT * np.exp((RATE - YIELD) * t)
    market = {"t": t, "forward": forward, "discount": np.exp(-RATE * t)}
    chain = vs.Chain.from_vols(**market, strike=forward * np.exp(k), iv=iv)
    return vs.fit(chain, request.param).surface


@pytest.mark.parametrize("sticky", ["strike", "moneyness"])
@pytest.mark.parametrize(
    ("strike", "t", "kind"), [(88, 0.7, "put"), (104, 0.03, "call"), (90, 3, "call")]
)
def test_greeks_match_finite_differences(surface, sticky, strike, t, kind):
    def price(spot=0.0, vol=0.0, time=0.0, rate=0.0):
        left, r = t - time, RATE + rate
        forward = (SPOT + spot) * np.exp((r - YIELD) * left)
        moving = surface.implied_vol(np.log(strike / forward), left)
        base = surface.vol_at_strike(strike, t) if sticky == "strike" else moving
        return vs.black_price(forward, strike, left, base + vol, kind, np.exp(-r * left))

    def slope(name, step, of=price, **rest):
        return (of(**{name: step}, **rest) - of(**{name: -step}, **rest)) / (2 * step)

    expected = {
        "price": price(),
        "delta": slope("spot", 1e-3),
        "gamma": (price(spot=3e-3) - 2 * price() + price(spot=-3e-3)) / 9e-6,
        "vega": slope("vol", 1e-5),
        "theta": slope("time", 1e-6),
        "rho": slope("rate", 1e-5),
        "vanna": slope("vol", 1e-4, lambda vol: slope("spot", 1e-3, vol=vol)),
        "volga": (price(vol=1e-4) - 2 * price() + price(vol=-1e-4)) / 1e-8,
    }
    assert surface.spot == pytest.approx(SPOT)
    assert vars(surface.greeks(strike, t, kind, sticky=sticky)) == pytest.approx(expected, rel=2e-5)


def test_sticky_strike_greeks_match_quantlib(surface):
    deviation = surface.vol_at_strike(95, 0.7) * 0.7**0.5
    payoff = ql.PlainVanillaPayoff(ql.Option.Put, 95)
    black = ql.BlackCalculator(payoff, surface.forward(0.7), deviation, surface.discount(0.7))
    greeks = surface.greeks([[95], [110]], [0.7, 1, 2], "put")
    found = [getattr(greeks, name)[0, 0] for name in ("delta", "gamma", "vega", "theta", "rho")]
    expected = [black.delta(SPOT), black.gamma(SPOT), black.vega(0.7), black.theta(SPOT, 0.7)]
    np.testing.assert_allclose(found, [*expected, black.rho(0.7)], rtol=1e-9)
    assert greeks.volga[1, 2] == surface.greeks(110, 2, "put").volga
    assert surface.greeks(95, 0.7, "put", spot=200).delta == pytest.approx(found[0] / 2)


@pytest.mark.parametrize("t", [0.02, 0.7, 5.0])
def test_the_distribution(surface, t):
    strikes = SPOT * np.exp(t**0.5 * np.array([-0.9, -0.1, 0.05, 0.5]))
    for kind, sign in (("call", -1), ("put", 1)):
        spread = surface.price(strikes + 1e-4, t, kind) - surface.price(strikes - 1e-4, t, kind)
        np.testing.assert_allclose(surface.digital(strikes, t, kind), sign * spread / 2e-4, 1e-6)
    mass = quad(surface.density, -0.2, 0.1, args=(t,))[0]
    assert surface.cdf(0.1, t) - surface.cdf(-0.2, t) == pytest.approx(mass)
    chances = np.array([1e-12, 0.01, 0.5, 0.9, 1 - 1e-9])
    np.testing.assert_allclose(surface.cdf(surface.quantile(chances, t), t), chances, rtol=1e-9)
    points = t**0.5 * np.array([-8, -2, -1, 0, 1, 2, 8])
    mean = quad(lambda k: k * surface.density(k, t), -60 * t**0.5, 20, points=points, limit=200)[0]
    assert surface.variance_swap_vol(t) == pytest.approx((-2 * mean / t) ** 0.5, rel=1e-6)


def test_strike_from_delta(surface):
    deltas, kinds = np.array([0.9, 0.25, 1e-6, -0.1, -0.5]), ["call"] * 3 + ["put"] * 2
    strikes = surface.strike_from_delta(deltas, 0.7)
    np.testing.assert_allclose(surface.greeks(strikes, 0.7, kinds).delta, deltas, rtol=1e-9)
    strike = surface.strike_from_delta(0.25, 0.7, convention="forward")
    deviation = surface.vol_at_strike(strike, 0.7) * 0.7**0.5
    d1 = np.log(surface.forward(0.7) / strike) / deviation + deviation / 2
    assert norm.cdf(d1) == pytest.approx(0.25)


def test_term_structures(surface):
    t = np.array([0.3, 1.4])
    np.testing.assert_array_equal(surface.atm_vol(t), surface.implied_vol(0, t))
    skew = (surface.implied_vol(1e-5, t) - surface.implied_vol(-1e-5, t)) / 2e-5
    np.testing.assert_allclose(surface.atm_skew(t), skew, rtol=1e-7)
    pieces = surface.forward_vol([0, 0.3], t) ** 2 * [0.3, 1.1]
    assert pieces.sum() == pytest.approx(surface.total_variance(0.0, 1.4))


def test_a_flat_surface_has_one_vol_of_every_kind():
    flat = vs.Surface.from_slices([(1, vs.RawSvi(0.09, 0, 0, 0, 1))])
    found = flat.variance_swap_vol(0.4), flat.local_vol(0.7, 3.0), flat.forward_vol(0.5, 2)
    assert found == pytest.approx([0.3] * 3, rel=1e-8)


def test_local_vol_at_an_expiry_is_that_just_before_it(surface):
    assert surface.local_vol(-0.2, 0.5) == pytest.approx(surface.local_vol(-0.2, 0.5 - 1e-10))


@pytest.mark.filterwarnings("ignore::volsmith.VolsmithWarning")
@pytest.mark.parametrize("model", MODELS)
def test_local_vol_is_finite_and_positive_on_fitted_surfaces(model):
    for seed in range(25):
        fitted = vs.fit(random_chain(seed), model).surface
        times = np.outer([t for t, _ in fitted.slices], [1e-3, 0.7, 1, 1 + 1e-9, 2]).reshape(-1, 1)
        k = np.sqrt(fitted.total_variance(0.0, times)) * np.sinh(np.linspace(-7, 7, 41))
        vols = fitted.local_vol(k, times)
        assert np.all(np.isfinite(vols) & (vols > 0)), seed


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s.quantile([0.5, 1], 1), "probability = 1.0 at index 1"),
        (lambda s: s.strike_from_delta(0.99, 2), "must be below 0.97"),
        (lambda s: s.strike_from_delta(0.5, 2, convention="premium"), "convention must be"),
        (lambda s: s.forward_vol(2, 1), "must be later than start"),
        (lambda s: s.greeks([90, -1], 1, "put"), "strike = -1.0 at index 1"),
        (lambda s: s.greeks(90, 1, "put", sticky="delta"), "sticky must be"),
    ],
)
def test_bad_input(surface, call, message):
    with pytest.raises(vs.VolsmithError, match=message):
        call(surface)
