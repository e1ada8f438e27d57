"""Files as their vendors saved them. Expected values are from a plain parity estimate."""

import numpy as np
import pandas as pd
import pytest

import volsmith as vs

FILES = {
    "spx_cboe_2026-08-03.csv": ({}, 60, 0.099844, 7547.38, 0.1272),
    "spx_cboe_old_2011-01-24.csv": ({}, 15, 0.067974, 1288.91, 0.14),
    "spx_cboe_excel_2019-05-18.xlsm": ({}, 39, 0.093025, 2862.29, 0.1425),
    "spx_gatheral_2023-02-15.csv": ({}, 48, 0.1013, 4158.42, 0.1709),
    "spx_gatheral_2023-02-15.parquet": ({}, 48, 0.1013, 4158.42, 0.1709),
    "vix_gatheral_2023-02-15.csv": ({}, 12, 0.095825, 20.13, 0.7439),
    "spx_yfinance_2026-01-30.csv": ({"as_of": "2026-01-30"}, 59, 0.09589, 6954.29, 0.1419),
    "aapl_yfinance_2025-10-06.csv": ({}, 21, 0.030137, 257.02, 0.2342),
    "btc_deribit_2026-08-01.json.gz": ({}, 13, 0.072835, 62844.35, 0.3329),
    "wti_barchart_2025-09-08.csv": (
        {"as_of": "2025-09-08", "expiry": "2025-12-16"},
        1,
        0.271347,
        61.69,
        0.3129,
    ),
}


@pytest.mark.parametrize("name", FILES)
def test_each_file(chains, name):
    options, expiries, t, forward, vol = FILES[name]
    chain = vs.read_chain(chains / name, **options)
    assert len(chain.expiries) == expiries
    (expiry,) = (expiry for expiry in chain.expiries if abs(expiry.t - t) < 2e-6)
    assert expiry.forward == pytest.approx(forward, rel=5e-4)
    assert np.interp(0, expiry.k, expiry.iv) == pytest.approx(vol, rel=0.015)
    assert ("calendar=False" in " ".join(chain.warnings)) == name.startswith("vix")


def test_a_chain_saved_overnight(chains):
    path = chains / "spy_yfinance_2026-08-10.parquet"
    with pytest.raises(vs.ChainError, match="mostly zero bids: 95%"):
        vs.read_chain(path, as_of="2026-08-10")
    chain = vs.read_chain(path, as_of="2026-08-10", columns={"last": "lastPrice"})
    assert all(0.08 < np.interp(0, e.k, e.iv) < 0.25 for e in chain.expiries)


@pytest.mark.filterwarnings("ignore:the quotes hold")
def test_the_matrix_fits(chains):
    result = vs.fit(vs.read_chain(chains / "spy_ivmatrix_undated.csv"))
    assert result.surface.implied_vol(0.0, 0.5) == pytest.approx(0.28218, abs=0.01)


@pytest.mark.filterwarnings("ignore:the quotes hold")
def test_each_paper_smile_is_read_whole_and_fits(chains):
    path = chains / "paper_smiles.csv"
    for case, rows in pd.read_csv(path).groupby("case"):
        chain = vs.read_chain(path, underlying=case, screen=False)
        np.testing.assert_allclose(chain.expiries[0].iv, rows.vol, rtol=1e-12)
        assert vs.fit(vs.read_chain(path, underlying=case)).surface.check_arbitrage().is_free
