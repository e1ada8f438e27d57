import json
import math

import numpy as np
import pytest

import exact
import volsmith as vs
from markets import VOGT, random_smile
from volsmith import RawSvi, Surface

SMILE = RawSvi(0.02, 0.3, -0.4, 0, 0.3)
EARLY = RawSvi(-0.01974961, 0.13153212, 0.9489901, 0.79594045, 0.69566156)
LATE = RawSvi(-0.6692959, 0.52367435, -0.30322891, -0.22398183, 1.40404946)
K = np.sinh(np.linspace(-7, 7, 3001)) / 4


def least_g(shapes, shares, shift=0.0, k=K):
    """Of a sum of smiles, written out in NumPy."""
    parts = [[s.total_variance(k), s.w_prime(k), s.w_double_prime(k)] for s in shapes]
    w, w1, w2 = np.tensordot(shares, parts, 1)
    w = w + shift
    return np.min((1 - k * w1 / (2 * w)) ** 2 - w1**2 / 4 * (1 / w + 0.25) + w2 / 2)


def free_smiles(seed, count):
    rng = np.random.default_rng(seed)
    return [s for s in (random_smile(rng) for _ in range(count)) if vs.is_butterfly_free(s)]


def lowered_to_the_edge(smile):
    bad, good = smile.a - 0.999 * smile.w_min, smile.a
    for _ in range(30):
        a = (bad + good) / 2
        bad, good = (
            (bad, a) if vs.is_butterfly_free(RawSvi(a, *smile.parameters[1:])) else (a, good)
        )
    return RawSvi(good, *smile.parameters[1:])


def test_arbitrage_between_two_free_and_ordered_smiles():
    surface = Surface.from_slices([(1, EARLY), (2, LATE)])
    report = surface.check_arbitrage()
    assert exact.surface_free(surface)
    assert all([*report.butterfly, *report.calendar])
    assert (report.is_free, report.free_until, report.between[0].verdict) == (False, 1, "violated")
    assert surface.density(report.between[0].k, report.between[0].t) < 0
    assert "ARBITRAGE" in str(report)


def test_proofs_between_expiries_agree_with_sampling():
    rng, verdicts = np.random.default_rng(3), []
    # Only some smiles at the very edge of arbitrage leave any between them.
    nearby = [np.multiply(s.parameters, rng.normal(1, 0.001, 5)) for s in [EARLY, LATE] * 30]
    smiles = [lowered_to_the_edge(RawSvi(a + 0.01, *rest)) for a, *rest in nearby]
    smiles += free_smiles(3, 400)
    for pair in zip(smiles[::2], smiles[1::2], strict=False):
        surface = Surface.from_slices(zip((1, 2), pair, strict=True), calendar=False)
        between = surface.check_arbitrage().between[0]
        if between.is_free:
            assert min(least_g(pair, [1 - x, x]) for x in (0.001, 0.03, 0.3, 0.7, 0.97, 0.999)) > 0
        else:
            assert least_g(pair, [2 - between.t, between.t - 1], k=between.k) < 0
        verdicts.append(between.verdict)
    assert set(verdicts) == {"free", "violated"}


@pytest.mark.parametrize(
    "early", [RawSvi(0.01, 0, 0, 0, 1), SMILE, RawSvi(0.0199, 0.3, -0.4, 0, 0.3)]
)
def test_flat_and_equal_neighbours_are_proved_free(early):
    assert Surface.from_slices([(1, early), (2, SMILE)]).check_arbitrage().is_free


def test_flat_vol_has_a_horizon():
    report = Surface.from_slices([(2, SMILE)]).check_arbitrage()
    assert report.is_free
    assert 2 < report.free_until < 6
    assert "only" in str(report)
    for factor, free in [(1 - 1e-8, True), (1 + 1e-8, False)]:
        scale = factor * report.free_until / 2
        assert exact.butterfly_free(RawSvi(0.02 * scale, 0.3 * scale, -0.4, 0, 0.3)) == free
    flat = Surface.from_slices([(1, RawSvi(0.04, 0, 0, 0, 1))])
    assert flat.check_arbitrage().free_until == math.inf


def test_shift_is_checked_for_all_time():
    horizons = []
    for smile in [*free_smiles(4, 200), *map(lowered_to_the_edge, free_smiles(5, 200))]:
        until = (
            Surface.from_slices([(1, smile)], extrapolation="shift").check_arbitrage().free_until
        )
        shifts = smile.atm_total_variance * (min(until, 1e4) - 1) * np.geomspace(1e-6, 1, 12)
        assert min(least_g([smile], [1], shift) for shift in shifts) >= 0
        if until < math.inf:
            later = RawSvi(smile.a + 1.01 * shifts[-1], *smile.parameters[1:])
            assert not exact.butterfly_free(later)
        horizons.append(until)
    assert math.inf in horizons


def test_faults_are_placed_and_worded():
    slices = [(0.5, RawSvi(0.001, 0.01, 0, 0, 0.1)), (1, SMILE), (2, VOGT)]
    report = Surface.from_slices(slices).check_arbitrage()
    assert (bool(report), report.free_until) == (False, 1)
    assert [b.verdict for b in report.between] == ["free", "skipped"]
    assert "t = 2: butterfly arbitrage" in str(report)
    assert "t = 1 to 2: calendar arbitrage" in str(report)
    stored = json.loads(json.dumps(report.to_dict(), allow_nan=False))
    assert stored["calendar"][1]["min_gap"] == "-inf"
    assert stored["methods"]["between"] == "interval proof"
    assert Surface.from_slices([(1, VOGT)]).check_arbitrage().free_until == 0


def test_without_the_calendar_condition_the_report_says_so():
    slices = [(1, SMILE), (2, RawSvi(0.01, 0.2, -0.4, 0, 0.3))]
    assert not Surface.from_slices(slices).check_arbitrage()
    report = Surface.from_slices(slices, calendar=False).check_arbitrage()
    assert report.is_free
    assert not report.calendar_checked
    assert "calendar: not checked" in str(report)
