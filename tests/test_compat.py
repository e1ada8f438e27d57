import numpy as np
import pytest
from scipy.stats import norm

from volsmith import compat

K = np.linspace(-1, 1, 12).reshape(3, 4)


@pytest.mark.parametrize("p", [(0.02, 0.1, -0.4, 0.05, 0.2), (-0.1, 0.2, 1.2, 0, -0.1)])
def test_svi_formulas_take_any_parameters(p):
    a, b, rho, m, sig = p = compat.SVIParams(*p)
    root = np.hypot(K - m, sig)
    w, w1, w2 = a + b * (rho * (K - m) + root), b * (rho + (K - m) / root), b * sig**2 / root**3
    g = (1 - K * w1 / (2 * w)) ** 2 - w1**2 / 4 * (1 / w + 0.25) + w2 / 2
    for found, expected in [
        (compat.svi_total_variance(k=K, p=p), w),
        (compat.svi_dw_dk(K, p), w1),
        (compat.svi_d2w_dk2(K, p), w2),
        (compat.svi_implied_vol(k=K, T=0.5, p=p), np.sqrt(np.maximum(w, 0) / 0.5)),
        (compat.butterfly_density(k=K, T=0.5, p=p), np.where(w > 0, g, -np.inf)),
    ]:
        np.testing.assert_allclose(found, expected, rtol=1e-12, strict=True)
    assert isinstance(compat.butterfly_density(0.9, 0.5, p), float)


def test_black():
    market, discount = {"F": 100, "K": 90, "r": 0.05, "T": 2}, np.exp(-0.1)
    d1 = np.log(100 / 90) / 0.3 / 2**0.5 + 0.15 * 2**0.5
    call = discount * (100 * norm.cdf(d1) - 90 * norm.cdf(d1 - 0.3 * 2**0.5))
    assert compat.bs_price(**market, sigma=0.3) == pytest.approx(call)
    assert compat.bs_price(**market, sigma=0.3, option_type="put") == pytest.approx(
        call - 10 * discount
    )
    assert compat.bs_vega(**market, sigma=0.3) == pytest.approx(
        discount * 100 * norm.pdf(d1) * 2**0.5
    )
    assert compat.implied_vol(market_price=call, **market, tol=1e-3) == pytest.approx(0.3, 1e-12)
    assert compat.bs_price(**market, sigma=-1) == pytest.approx(10 * discount)
    assert (compat.bs_price(100, 90, 0.05, 0, 0.3), compat.bs_vega(100, 90, 0.05, 0, 0.3)) == (
        10,
        0,
    )
    for price in (1, 100):
        with pytest.raises(ValueError, match="no vol gives it"):
            compat.implied_vol(price, **market)


def test_weights_multiply_the_residuals():
    k, truth = K.ravel(), compat.SVIParams(0.02, 0.1, -0.4, 0.05, 0.2)
    iv, weights = compat.svi_implied_vol(k, 0.5, truth), np.linspace(0.2, 3, 12)
    assert compat.calibrate_svi(k_mkt=k, iv_mkt=iv, T=0.5)[0] == pytest.approx(truth)
    iv += np.random.default_rng(0).normal(0, 0.003, 12)

    def rmse(p):
        return np.sqrt(np.mean((weights * (compat.svi_implied_vol(k, 0.5, p) - iv)) ** 2))

    found, reported = compat.calibrate_svi(k, iv, 0.5, weights=weights, n_restarts=3)
    assert reported == pytest.approx(rmse(found))
    assert all(rmse(found + step) > reported for step in 1e-3 * np.vstack([np.eye(5), -np.eye(5)]))
