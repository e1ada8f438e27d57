import numpy as np
import pytest

import exact
import volsmith as vs
from markets import VOGT, random_smile

K = np.linspace(-1.5, 1.5, 31)


@pytest.mark.parametrize("seed", range(60))
def test_a_known_smile_is_recovered(seed):
    rng = np.random.default_rng(seed)
    smile = random_smile(rng)
    k = np.sqrt(smile.atm_total_variance) * np.linspace(-3, 2, rng.integers(5, 50))
    iv = smile.implied_vol(k, 0.7)
    found = vs.calibrate_slice(k, iv, 0.7, butterfly_free=vs.is_butterfly_free(smile))
    np.testing.assert_allclose(found.implied_vol(k, 0.7), iv, atol=1e-8, rtol=0)


def test_vogts_smile_is_refitted_about_as_closely_as_by_martini_and_mingone():
    iv = VOGT.implied_vol(K, 1.0)
    published = vs.RawSvi(-0.0198444, 0.102745, 0.180754, 0.266125, 0.310459)
    found = vs.calibrate_slice(K, iv, 1.0)
    assert exact.butterfly_free(found)
    assert np.std(found.implied_vol(K, 1.0) - iv) < np.std(published.implied_vol(K, 1.0) - iv)
    loose = vs.calibrate_slice(K, iv, 1.0, butterfly_free=False)
    np.testing.assert_allclose(loose.parameters, VOGT.parameters, rtol=1e-8)


def test_flat_quotes_and_zero_weights():
    iv, weights = np.full(K.size, 0.2), np.ones(K.size)
    iv[3], weights[3] = 0.9, 0
    found = vs.calibrate_slice(K, iv, 2.0, weights=weights)
    np.testing.assert_allclose(found.implied_vol(K, 2.0), 0.2, rtol=1e-12)


@pytest.mark.parametrize(
    ("k", "iv", "t", "message"),
    [
        (K[:4], [0.2] * 4, 1, "5 strikes or more, not 4"),
        (K, [0.2] * 4, 1, "must have one length"),
        (K[:5], [0.2, np.nan, 0.2, 0.2, 0.2], 1, "vol = NaN at index 1"),
        (K[:5], [0.2] * 5, 0, "t = 0.0: must be positive"),
        (0.0, 0.2, 1, "k must have one dimension"),
    ],
)
def test_bad_input(k, iv, t, message):
    with pytest.raises(vs.VolsmithError, match=message):
        vs.calibrate_slice(k, iv, t)
