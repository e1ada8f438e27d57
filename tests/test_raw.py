import pickle

import mpmath as mp
import numpy as np
import pandas as pd
import polars as pl
import pytest
import QuantLib as ql
from scipy.integrate import quad

import volsmith as vs
from markets import VOGT, random_smile

SMILE = vs.RawSvi(0.02, 0.12, -0.4, 0.05, 0.2)


@pytest.mark.parametrize("seed", range(10))
def test_every_quantity_matches_high_precision(seed):
    rng = np.random.default_rng(seed)
    smile, k = random_smile(rng), rng.uniform(-0.3, 0.3)
    a, b, rho, m, sigma = map(mp.mpf, smile.parameters)

    def w(k):
        return a + b * (rho * (k - m) + mp.sqrt((k - m) ** 2 + sigma**2))

    def d(k, side):
        return -k / mp.sqrt(w(k)) + side * mp.sqrt(w(k)) / 2

    def call(strike):
        return mp.ncdf(d(mp.log(strike), 1)) - strike * mp.ncdf(d(mp.log(strike), -1))

    with mp.workdps(60):
        density = mp.exp(k) * mp.diff(call, mp.exp(k), 2)
        pairs = [
            (smile.total_variance(k), w(k)),
            (smile.w_prime(k), mp.diff(w, k)),
            (smile.w_double_prime(k), mp.diff(w, k, 2)),
            (smile.implied_vol(k, 0.5), mp.sqrt(2 * w(k))),
            (smile.d1(k), d(k, 1)),
            (smile.d2(k), d(k, -1)),
            (smile.density(k), density),
            (smile.g(k), density * mp.sqrt(w(k)) / mp.npdf(d(k, -1))),
            (smile.atm_total_variance, w(0)),
            (smile.atm_skew, mp.diff(w, 0)),
            (smile.atm_curvature, mp.diff(w, 0, 2)),
            (smile.w_min, w(smile.k_min)),
            (smile.left_wing_slope, w(-1e15) / 1e15),
            (smile.right_wing_slope, w(1e15) / 1e15),
        ]
        assert abs(mp.diff(w, smile.k_min)) < 1e-13
    for found, expected in pairs:
        assert found == pytest.approx(float(expected), rel=1e-10, abs=0)


def test_matches_quantlib():
    section = ql.SviSmileSection(0.5, 100.0, [SMILE.a, SMILE.b, SMILE.sigma, SMILE.rho, SMILE.m])
    for strike in (60.0, 100.0, 135.0):
        found = SMILE.implied_vol(np.log(strike / 100), 0.5)
        assert found == pytest.approx(section.volatility(strike), rel=1e-14)


def test_density_has_mass_one_and_the_forward_as_mean():
    assert quad(SMILE.density, -30, 30, points=[-1, 0, 1])[0] == pytest.approx(1)
    mean = quad(lambda k: np.exp(k) * SMILE.density(k), -30, 30, points=[-1, 0, 1])[0]
    assert mean == pytest.approx(1)


@pytest.mark.parametrize(
    ("parameters", "quantity"),
    [
        ((0.02, -0.1, 0, 0, 0.2), "b"),
        ((0.02, 0.1, 1, 0, 0.2), "rho"),
        ((0.02, 0.1, 0, 0, 0), "sigma"),
        ((np.nan, 0.1, 0, 0, 0.2), "a"),
        ((0.02, 0.1, 0, np.inf, 0.2), "m"),
        ((-0.03, 0.1, 0, 0, 0.2), "a + b sigma sqrt(1 - rho^2)"),
    ],
)
def test_invalid_parameters_are_named(parameters, quantity):
    with pytest.raises(vs.InvalidValueError) as caught:
        vs.RawSvi(*parameters)
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.quantity == quantity
    assert str(error).startswith(f"{quantity} = ")


def test_is_an_immutable_value():
    assert pickle.loads(pickle.dumps(VOGT)) == VOGT != SMILE
    assert eval(repr(VOGT), vars(vs).copy()) == VOGT
    assert len({VOGT, vs.RawSvi(*VOGT.parameters)}) == 1
    with pytest.raises(AttributeError):
        VOGT.a = 1.0


GRID = np.linspace(-1, 1, 12).reshape(3, 4)
UNALIGNED = np.frombuffer(b"\0" + GRID.tobytes(), offset=1)


@pytest.mark.parametrize(
    "k",
    [
        GRID,
        np.asfortranarray(GRID),
        GRID[::-1, ::2],
        GRID.astype(np.float32),
        GRID.astype(">f8"),
        UNALIGNED,
        np.arange(3),
        np.empty((0, 2)),
        np.array([0.5]),
        np.linspace(-1, 1, 40_000),
        GRID.tolist(),
        (0, 0.5),
        pd.Series(GRID[0]),
        pl.Series(GRID[0]),
    ],
)
def test_arrays_of_any_kind_match_scalars(k):
    values = np.asarray(k, dtype=float)
    expected = np.reshape([SMILE.total_variance(float(x)) for x in values.flat], values.shape)
    np.testing.assert_array_equal(SMILE.total_variance(k), expected, strict=True)


@pytest.mark.parametrize("k", [1.0, 1, np.float32(1), np.int64(1), np.array(1.0)])
def test_a_scalar_gives_a_float(k):
    assert type(SMILE.g(k)) is float
    assert SMILE.g(k) == SMILE.g(1.0)


def test_missing_values_give_nan():
    for k in (np.ma.array([0.0, 1.0], mask=[0, 1]), [0.0, None], pl.Series([0.0, None])):
        assert np.isnan(SMILE.total_variance(k)).tolist() == [False, True]
    assert np.isnan(SMILE.implied_vol(0.0, np.nan))


def test_out_may_be_strided_or_overlap_the_input():
    expected = SMILE.total_variance(GRID)
    for out in (np.empty((3, 4)), np.empty((4, 3)).T, np.empty((3, 8))[:, ::2]):
        assert SMILE.total_variance(GRID, out=out) is out
        np.testing.assert_array_equal(out, expected)
    memory = np.append(GRID, 0)
    SMILE.total_variance(memory[:-1], out=memory[1:])
    np.testing.assert_array_equal(memory[1:], expected.ravel())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((GRID, 1.0, np.empty(12)), "out has shape"),
        ((GRID, 1.0, np.empty((3, 4), np.float32)), "array of float64"),
        ((GRID, 1.0, np.frombuffer(bytes(96)).reshape(3, 4)), "read-only"),
        ((GRID, [1.0, 2.0]), r"do not broadcast together: k \(3, 4\), t \(2,\)"),
        ((0.0, [1.0, 0.0]), "t = 0.0 at index 1: must be positive"),
        (("0.1", 1.0), "k must hold real numbers"),
        (([1j], 1.0), "k must hold real numbers"),
        ((None, 1.0), "k must hold real numbers"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(vs.VolsmithError, match=message):
        SMILE.implied_vol(*arguments)
