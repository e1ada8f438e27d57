import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import QuantLib as ql

import volsmith as vs

EARLY, LATE = vs.RawSvi(0.01, 0.08, -0.5, 0.02, 0.15), vs.RawSvi(0.03, 0.12, -0.4, 0.05, 0.25)
SLICES = [(0.5, EARLY), (1.5, LATE)]
SURFACE = vs.Surface.from_slices(SLICES, forwards=[101.0, 104.0], discounts=[0.98, 0.93])
K = np.linspace(-1, 1, 9)


@pytest.mark.parametrize(
    ("t", "early", "late"), [(0.1, 0.2, 0), (0.5, 1, 0), (0.75, 0.75, 0.25), (1.5, 0, 1), (6, 0, 4)]
)
def test_total_variance_is_linear_in_time(t, early, late):
    expected = early * EARLY.total_variance(K) + late * LATE.total_variance(K)
    np.testing.assert_allclose(SURFACE.total_variance(K, t), expected, rtol=1e-14)
    np.testing.assert_allclose(SURFACE.implied_vol(K, t), np.sqrt(expected / t), rtol=1e-14)


def test_shift_adds_the_growth_at_the_money():
    surface = vs.Surface.from_slices(SLICES, extrapolation="shift")
    expected = LATE.total_variance(K) + 3 * LATE.atm_total_variance
    np.testing.assert_allclose(surface.total_variance(K, 6.0), expected, rtol=1e-14)


def test_arrays_broadcast_and_match_scalars():
    t = np.array([0.01, 0.5, 0.9, np.nan, 1.5, 30])
    for method in (SURFACE.total_variance, SURFACE.implied_vol, SURFACE.density):
        expected = [[method(float(k), float(time)) for time in t] for k in K]
        np.testing.assert_array_equal(method(K[:, None], t), expected)
        assert np.isnan(expected).sum() == K.size


def test_threads_share_a_surface():
    k, t = np.random.default_rng(0).uniform(0.01, 2, (2, 100_000))
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda _: SURFACE.implied_vol(k, t), range(8)))
    np.testing.assert_array_equal(results, [SURFACE.implied_vol(k, t)] * 8)


def test_curves_are_log_linear():
    assert SURFACE.forward([0.5, 1.5]).tolist() == [101, 104]
    growth = 104 / 101
    expected = [101 * growth**-0.25, 101 * growth**0.5, 104 * growth]
    np.testing.assert_allclose(SURFACE.forward([0.25, 1, 2.5]), expected)
    expected = [0.98**0.5, (0.98 * 0.93) ** 0.5, 0.93**2 / 0.98]
    np.testing.assert_allclose(SURFACE.discount([0.25, 1, 2.5]), expected)


def test_two_close_expiries_do_not_steer_the_extrapolation():
    slices = [(0.5, EARLY), (1.0, LATE), (1.001, LATE)]
    surface = vs.Surface.from_slices(slices, forwards=[100, 101, 101.05])
    assert surface.forward(2.0) == pytest.approx(103.2, abs=0.1)


@pytest.mark.parametrize("t", [0.2, 1.0, 2.0])
def test_prices_match_quantlib_and_their_curvature_is_the_density(t):
    forward, discount = SURFACE.forward(t), SURFACE.discount(t)
    vol = SURFACE.implied_vol(np.log(90 / forward), t)
    assert SURFACE.vol_at_strike(90, t) == pytest.approx(vol, rel=1e-14)
    sides = (ql.Option.Call, ql.Option.Put)
    expected = [ql.blackFormula(side, 90, forward, vol * t**0.5, discount) for side in sides]
    np.testing.assert_allclose(SURFACE.price(90, t, ["call", "put"]), expected, rtol=1e-12)
    curvature = np.diff(SURFACE.price([89.99, 90, 90.01], t, "put"), 2)[0] / 0.01**2
    density = SURFACE.density(np.log(90 / forward), t)
    assert density == pytest.approx(90 * curvature / discount, rel=1e-5)


def test_a_bad_time_is_named_and_leaves_out_alone():
    out = np.zeros(3)
    for method in (SURFACE.implied_vol, SURFACE.vol_at_strike):
        with pytest.raises(vs.InvalidValueError, match=r"t = -1\.0 at index 2") as caught:
            method(1.0, np.array([1.0, 2.0, -1.0]), out=out)
        assert (caught.value.index, out.any()) == (2, False)


def test_without_curves():
    bare = vs.Surface.from_slices(SLICES)
    assert (bare.forwards, bare.discount(1.0)) == (None, 1.0)
    with pytest.raises(vs.VolsmithError, match="has no forwards"):
        bare.price(100, 1, "call")


@pytest.mark.parametrize(
    ("slices", "options", "message"),
    [
        ([], {}, "needs 1 to 10000 slices"),
        (SLICES[::-1], {}, "t = 0.5 at index 1: must be later"),
        ([(0, EARLY)], {}, "must be positive"),
        ([(1, EARLY.parameters)], {}, "index 0 must be a pair"),
        (SLICES, {"forwards": [100]}, "forwards has 1 values for 2 slices"),
        (SLICES, {"discounts": [1, np.nan]}, "discount = NaN at index 1"),
        (SLICES, {"extrapolation": "cubic"}, '"flat_vol" or "shift"'),
    ],
)
def test_bad_construction(slices, options, message):
    with pytest.raises(vs.VolsmithError, match=message):
        vs.Surface.from_slices(slices, **options)


def test_importing_loads_only_numpy_and_the_extension():
    script = (
        "import sys, numpy; before = set(sys.modules); import volsmith;"
        "print(*{m.split('.')[0] for m in set(sys.modules) - before} - sys.stdlib_module_names)"
    )
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert set(loaded.split()) - {"numpy"} == {"volsmith"}
    assert all(hasattr(vs, name) for name in vs.__all__)
