import math

import numpy as np
import pytest

import exact
import volsmith as vs
from markets import VOGT, random_smile
from volsmith import RawSvi

WIDE = np.sinh(np.linspace(-9, 9, 40_001)) / 4


def negative_on(intervals, k):
    return np.array([(low < k) & (k < high) for low, high in [(0, 0), *intervals]]).any(axis=0)


def test_vogts_smile():
    report = vs.butterfly_scan(VOGT)
    assert not report
    assert report.wings_hold
    assert report.min_g == pytest.approx(-0.0328636, abs=1e-7)
    assert report.worst_k == pytest.approx(0.879, abs=1e-3)
    np.testing.assert_allclose(report.intervals, [(0.642408, 1.256913)], atol=1e-6)
    assert "negative for k in (0.642408, 1.25691)" in str(report)
    assert vs.butterfly_scan(VOGT, k_hi=0.6)
    assert vs.butterfly_scan(VOGT, k_lo=1, k_hi=1.1).intervals == ((1, 1.1),)


def test_martini_and_mingones_refit_is_barely_free():
    report = vs.butterfly_scan(RawSvi(-0.0198444, 0.102745, 0.180754, 0.266125, 0.310459))
    assert report.is_free
    assert report.min_g == pytest.approx(6.5e-6, rel=0.02)


def test_arbitrage_beyond_the_usual_grid():
    smile = RawSvi(-0.173304, 0.667669, -0.865439, 0.153356, 0.579030)
    assert vs.butterfly_scan(smile, k_lo=-2, k_hi=2)
    assert not vs.is_butterfly_free(smile)
    assert smile.g(2.724) == pytest.approx(-0.0076, abs=1e-4)
    early, late = RawSvi(0.02, 0.12, -0.4, 0, 0.2), RawSvi(0.09, 0.10, -0.4, 0, 0.2)
    assert vs.calendar_scan(early, late, k_lo=-2, k_hi=2)
    assert vs.calendar_scan(early, late, k_lo=-3).min_gap == -math.inf
    assert vs.calendar_scan(early, late, k_lo=-3, k_hi=0).min_gap == pytest.approx(-0.014, abs=2e-4)
    report = vs.calendar_scan(early, late)
    assert (report.is_free, report.wings_hold, len(report.intervals)) == (False, False, 2)


@pytest.mark.parametrize(
    ("parameters", "free"),
    [
        ((0.04, 0, 0, 0, 0.1), True),
        ((0, 0, 0, 0, 0.1), False),
        ((-0.125, 0.5, 0, 0, 0.25), False),  # w_min is exactly zero
        ((0.02, 1.5, 0.5, 0, 0.2), False),
        ((8, 1.6, 0.25, 0, 4), False),  # the right slope rounds to 2
        ((8, 2, 0, 0, 4), False),
        ((8, 1.59, 0.25, 0, 4), True),
        ((-0.015, 0.214, -0.885, -0.071, 0.213), True),
        ((0.04, 1e-300, 0.5, 0, 0.1), True),
        ((0.04, 0.1, 0, 0, 1e-100), True),
        ((1e100, 1, 0.5, -1e50, 1e-30), True),
    ],
)
def test_degenerate_smiles(parameters, free):
    smile = RawSvi(*parameters)
    assert vs.is_butterfly_free(smile) == vs.butterfly_scan(smile).is_free == free


BASE = RawSvi(0.03125, 0.25, -0.5, 0, 0.25)


@pytest.mark.parametrize(
    ("early", "late", "free"),
    [
        (BASE, BASE, True),
        (BASE, RawSvi(math.nextafter(0.03125, 1), 0.25, -0.5, 0, 0.25), True),
        (BASE, RawSvi(math.nextafter(0.03125, 0), 0.25, -0.5, 0, 0.25), False),
        (BASE, RawSvi(0.03125, 0.25, -0.5, 0, 0.5), True),  # they meet at infinity
        (BASE, RawSvi(0.03125, 0.25, -0.5, 1e-9, 0.5), False),
        (BASE, RawSvi(9, math.nextafter(0.25, 0), -0.5, 0, 0.25), False),
        (RawSvi(0.125, 0, 0, 0, 1), RawSvi(0, 0.5, 0, 0.5, 0.25), True),  # they touch at 0.5
        (RawSvi(math.nextafter(0.125, 1), 0, 0, 0, 1), RawSvi(0, 0.5, 0, 0.5, 0.25), False),
        (RawSvi(0.125, 0.25, 0, 0, 0.5), RawSvi(0, 0.5, 0, 0, 0.5), True),  # they touch at 0
        (RawSvi(0.04, 0, 0, 0, 1), RawSvi(0.04, 0, 0.5, 1, 2), True),
        (RawSvi(0.04, 0, 0, 0, 1), RawSvi(0.03, 0, 0, 0, 1), False),
        (BASE, RawSvi(9, 0, 0, 0, 1), False),
    ],
)
def test_degenerate_pairs(early, late, free):
    assert exact.calendar_free(early, late) == free
    assert vs.is_calendar_free(early, late) == vs.calendar_scan(early, late).is_free == free


def test_butterfly_reports_agree_with_exact_arithmetic_and_a_dense_grid():
    rng, verdicts = np.random.default_rng(1), []
    for _ in range(150):
        smile = random_smile(rng)
        report, g = vs.butterfly_scan(smile), smile.g(WIDE)
        assert report.is_free == vs.is_butterfly_free(smile) == exact.butterfly_free(smile)
        np.testing.assert_array_equal(negative_on(report.intervals, WIDE), g < 0)
        assert report.min_g <= g.min() + 1e-12
        verdicts.append(report.is_free)
    assert 30 < sum(verdicts) < 120


def test_calendar_reports_agree_with_exact_arithmetic_and_a_dense_grid():
    rng, verdicts = np.random.default_rng(2), []
    for _ in range(150):
        early = random_smile(rng)
        a, b, rho, m, sigma = early.parameters
        bump = rng.uniform([0, 0.9, 0.8, -0.05, 1], [0.02, 1.3, 1, 0.05, 1.5])
        late = RawSvi(abs(a) + bump[0], b * bump[1], rho * bump[2], m + bump[3], sigma * bump[4])
        report = vs.calendar_scan(early, late)
        gap = late.total_variance(WIDE) - early.total_variance(WIDE)
        assert (
            report.is_free == vs.is_calendar_free(early, late) == exact.calendar_free(early, late)
        )
        np.testing.assert_array_equal(negative_on(report.intervals, WIDE), gap < 0)
        assert report.min_gap <= gap.min() + 1e-12
        verdicts.append(report.is_free)
    assert 20 < sum(verdicts) < 130


def test_the_verdict_is_right_to_the_last_bit():
    def smile(a):
        return RawSvi(a, *VOGT.parameters[1:])

    bad, good = VOGT.a, 0.0
    while bad < (middle := (bad + good) / 2) < good:
        bad, good = (bad, middle) if vs.is_butterfly_free(smile(middle)) else (middle, good)
    assert exact.butterfly_free(smile(good))
    assert not exact.butterfly_free(smile(bad))
    assert (bool(vs.butterfly_scan(smile(good))), bool(vs.butterfly_scan(smile(bad)))) == (1, 0)


def test_an_empty_range_is_an_error():
    with pytest.raises(vs.InvalidValueError, match="must be below k_hi"):
        vs.butterfly_scan(VOGT, k_lo=1, k_hi=1)
