import math
import pickle
from dataclasses import astuple, replace

import mpmath as mp
import numpy as np
import pytest
from scipy.integrate import quad

import exact
import volsmith as vs
from markets import VOGT, random_smile

K = np.linspace(-1, 1, 9)
VOGT_JW = vs.SviJw.from_raw(VOGT, 1.0)


def test_vogts_smile_in_jump_wings():
    published = (0.01742625, -0.1752111, 0.6997381, 1.316798, 0.0116249, 1)
    np.testing.assert_allclose(astuple(VOGT_JW), published, rtol=5e-6)


@pytest.mark.parametrize("seed", range(40))
def test_round_trips(seed):
    smile = random_smile(np.random.default_rng(seed))
    natural, jw = vs.NaturalSvi.from_raw(smile), vs.SviJw.from_raw(smile, 0.3)
    for form, tolerance in ((natural, 1e-12), (jw, 1e-8)):
        np.testing.assert_allclose(form.to_raw().parameters, smile.parameters, rtol=tolerance)
        assert pickle.loads(pickle.dumps(form)) == form
    delta, mu, rho, omega, zeta = astuple(natural)
    x = zeta * (K - mu)
    expected = delta + omega / 2 * (1 + rho * x + np.sqrt((x + rho) ** 2 + 1 - rho**2))
    np.testing.assert_allclose(smile.total_variance(K), expected, rtol=1e-11)


@pytest.mark.parametrize("smile", [vs.RawSvi(0.02, 0.1, -0.5, 0, 0.2), vs.RawSvi(0.04, 0, 0, 0, 1)])
def test_round_trips_with_m_or_b_at_zero(smile):
    for form in (vs.SviJw.from_raw(smile, 2.0), vs.NaturalSvi.from_raw(smile)):
        np.testing.assert_allclose(form.to_raw().parameters, smile.parameters, atol=1e-14)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"psi": 0.0}, "leaves sigma undetermined"),
        ({"psi": -0.4}, "between the wings"),
        ({"psi": 0.7}, "between the wings"),
        ({"v_min": 0.02}, "must be below v"),
        ({"c": 0.0}, "level wing"),
        ({"p": -1.0}, "p = -1.0: must be finite and not negative"),
        ({"t": 0.0}, "t = 0.0"),
    ],
)
def test_jump_wings_with_no_smile_say_why(change, message):
    with pytest.raises(vs.InvalidValueError, match=message):
        replace(VOGT_JW, **change).to_raw()


def test_the_jump_wings_repair_can_create_arbitrage_where_refitting_does_not():
    smile = vs.RawSvi(-0.015, 0.214, -0.885, -0.071, 0.213)
    jw = vs.SviJw.from_raw(smile, 1.0)
    c = jw.p + 2 * jw.psi
    patched = replace(jw, c=c, v_min=jw.v * 4 * jw.p * c / (jw.p + c) ** 2).to_raw()
    assert not exact.butterfly_free(patched)
    assert not vs.is_butterfly_free(patched)
    assert vs.repair(smile) == smile


def test_ferhatis_condition_rejects_smiles_that_are_free():
    def ferhati(s):
        slopes = (s.b * (s.rho + 1), s.b * (s.rho - 1))
        return all(x * x < min(4, (s.a - s.m * x) * (4 - s.a + s.m * x)) for x in slopes)

    rng = np.random.default_rng(0)
    free = [s for s in (random_smile(rng) for _ in range(200)) if vs.is_butterfly_free(s)]
    rejected = [smile for smile in free if not ferhati(smile)]
    assert len(rejected) > len(free) / 5
    assert all(map(exact.butterfly_free, rejected[:10]))


@pytest.mark.parametrize("theta", [1e-12, 1e-5, 0.04, 0.24, 0.26, 3.0, 500.0])
def test_phi_matches_high_precision(theta):
    with mp.workdps(60):
        t, x = mp.mpf(theta), 2 * mp.mpf(theta)
        pairs = [
            (vs.Phi.power_law(1.1, 0.25), 1.1 / (t**0.25 * (1 + t) ** 0.75)),
            (vs.Phi.simple_power(1.1, 0.25), 1.1 * t**-0.25),
            (vs.Phi.heston(2), (1 - (1 - mp.exp(-x)) / x) / x),
        ]
    for phi, expected in pairs:
        assert phi(theta) == pytest.approx(float(expected), rel=1e-14)
        assert eval(repr(phi), {"Phi": vs.Phi}) == phi == pickle.loads(pickle.dumps(phi))


@pytest.mark.parametrize("phi", [vs.Phi.power_law(1.1, 0.4), vs.Phi.heston(0.8)])
def test_slices_are_the_closed_form(phi):
    theta = 0.07
    forms = [(vs.Ssvi(-0.6, phi), -0.6), (vs.Essvi(-0.5, 2, phi), math.tanh(-0.5 + 2 * theta))]
    for form, rho in forms:
        x = phi(theta) * K
        expected = theta / 2 * (1 + rho * x + np.sqrt((x + rho) ** 2 + 1 - rho**2))
        np.testing.assert_allclose(form.slice_at(theta).total_variance(K), expected, rtol=1e-13)
        np.testing.assert_allclose(form.total_variance(K, theta), expected, rtol=1e-13)
        one = vs.EssviSlice.from_raw(form.slice_at(theta))
        np.testing.assert_allclose(astuple(one), (theta, rho, theta * phi(theta)))


def test_the_butterfly_condition_is_sufficient_and_not_necessary():
    rng, outcomes = np.random.default_rng(0), set()
    for _ in range(400):
        ssvi = vs.Ssvi(rng.uniform(-0.95, 0.95), vs.Phi.simple_power(rng.uniform(1, 3), 0.5))
        theta = 10 ** rng.uniform(-3, 1)
        outcomes.add((ssvi.butterfly_condition(theta), vs.is_butterfly_free(ssvi.slice_at(theta))))
    assert outcomes == {(True, True), (False, True), (False, False)}


def test_the_rule_on_eta_alone_is_not_enough():
    ssvi = vs.Ssvi(-0.7, vs.Phi.power_law(1.1, 0.7))
    assert not ssvi.butterfly_condition(0.001)
    assert not exact.butterfly_free(ssvi.slice_at(0.001))


@pytest.mark.parametrize(
    "phi", [vs.Phi.power_law(1, 0.4), vs.Phi.simple_power(1, 0.3), vs.Phi.heston(3)]
)
def test_the_calendar_condition_is_exact(phi):
    rng, verdicts = np.random.default_rng(0), []
    for _ in range(100):
        form, theta = vs.Essvi(rng.normal(), rng.normal(0, 2), phi), 10 ** rng.uniform(-1.5, 0.2)
        thetas = [theta, theta * (1 + 1e-6)]
        verdicts.append(form.calendar_condition(thetas))
        assert verdicts[-1] == vs.is_calendar_free(*map(form.slice_at, thetas))
    assert 10 < sum(verdicts) < 90
    assert vs.Ssvi(-0.5, phi).calendar_condition([0.1, 0.2])
    assert not vs.Ssvi(-0.5, phi).calendar_condition([0.2, 0.1])


def test_essvi_slices_cross_when_phi_rises():
    early, late = vs.EssviSlice(0.04, -0.7, 0.1), vs.EssviSlice(0.041, -0.7, 0.2)
    report = vs.calendar_scan(early.to_raw(), late.to_raw())
    assert (report.is_free, report.wings_hold) == (False, True)


def test_density_totals_match_quadrature():
    report = vs.density_report(VOGT)
    assert (bool(report), report.mass, report.mean) == (False, 1, 1)
    assert report.negative_mass == pytest.approx(-quad(VOGT.density, *report.intervals[0])[0])
    assert VOGT.density_integral(-0.1, 0.3) == pytest.approx(quad(VOGT.density, -0.1, 0.3)[0])
    assert vs.density_report(vs.repair(VOGT))
    steep = vs.RawSvi(0.5, 2.5, -0.5, 0, 0.5)
    mass = quad(steep.density, -400, 400, points=[-10, 0, 10], limit=200)[0]
    assert vs.density_report(steep).mass == pytest.approx(mass, abs=1e-6)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: vs.Phi.power_law(1, 1.5), "gamma = 1.5"),
        (lambda: vs.Phi.heston(0), "lambda = 0.0"),
        (lambda: vs.Phi.heston(1)([0.1, -1]), "theta = -1.0 at index 1"),
        (lambda: vs.Ssvi(1, vs.Phi.heston(1)), "rho = 1.0"),
        (lambda: vs.Ssvi(0, abs), "phi must be a Phi"),
        (lambda: vs.NaturalSvi(0, 0, 0, 0.1, 0), "zeta = 0.0"),
        (lambda: vs.NaturalSvi(-1, 0, 0, 0.1, 1), "least total variance"),
        (lambda: vs.EssviSlice.from_raw(VOGT), "eSSVI slice it is zero"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(vs.VolsmithError, match=message):
        build()
