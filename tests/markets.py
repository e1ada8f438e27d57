"""Generated chains for the tests."""

import numpy as np

import volsmith as vs


def ssvi_vol(k, t, atm_vol=0.2, rho=-0.6, eta=1.0):
    """A surface that is free of arbitrage when eta (1 + |rho|) <= 2."""
    theta = atm_vol**2 * t
    x = k * eta / np.sqrt(theta * (1 + theta))
    return atm_vol * np.sqrt((1 + rho * x + np.sqrt((x + rho) ** 2 + 1 - rho**2)) / 2)


def chain_of(smiles, half_spread=None):
    """From (t, k, vols) triples, on a forward of 100."""
    t = np.concatenate([np.full(len(k), t) for t, k, _ in smiles])
    strike = 100 * np.exp(np.concatenate([k for _, k, _ in smiles]))
    iv = np.concatenate([np.broadcast_to(iv, len(k)) for _, k, iv in smiles])
    if half_spread is None:
        return vs.Chain.from_vols(t=t, strike=strike, forward=100.0, iv=iv)
    bid, ask = iv * (1 - half_spread), iv * (1 + half_spread)
    return vs.Chain.from_vols(t=t, strike=strike, forward=100.0, bid_iv=bid, ask_iv=ask)


def clean_smiles(times=(0.05, 0.1, 0.25, 0.5, 1.0, 2.0), quotes=31):
    strikes = [0.2 * np.sqrt(t) * np.linspace(-3, 2, quotes) for t in times]
    return [(t, k, ssvi_vol(k, t)) for t, k in zip(times, strikes, strict=True)]


def random_chain(seed):
    """One hour to ten years, vols of 3% to 300%, 3 to 500 quotes an expiry, and any smile.

    Nothing keeps the quotes free of arbitrage.
    """
    rng = np.random.default_rng(seed)

    def log_uniform(low, high, size=None):
        return np.exp(rng.uniform(np.log(low), np.log(high), size))

    level, noise, unrest = log_uniform(0.03, 3), log_uniform(1e-3, 0.1), log_uniform(0.01, 0.5)
    skew, curve, smiles = rng.uniform(-0.9, 0.9), log_uniform(0.1, 2.5), []
    for t in np.sort(log_uniform(1 / 8760, 10, rng.integers(1, 10))):
        atm_vol = level * np.exp(unrest * rng.normal())
        z = rng.uniform(-log_uniform(0.5, 6), log_uniform(0.5, 4), int(log_uniform(3, 501)))
        k = z * atm_vol * np.sqrt(t)
        rho = np.clip(skew + unrest * rng.normal(), -0.99, 0.99)
        vol = ssvi_vol(k, t, atm_vol, rho, curve * np.exp(unrest * rng.normal()))
        if rng.random() < 0.15:
            vol = atm_vol * np.exp(rng.normal(0, 0.1) * z + rng.normal(0, 0.03) * z * z)
        vol = vol * np.exp(noise * rng.normal(size=z.size) + (rng.random(z.size) < 0.01))
        smiles.append((t, k, np.clip(vol, 0.03, 3)))
    return chain_of(smiles, None if rng.random() < 0.3 else log_uniform(1e-3, 0.1))


def random_smile(rng):
    """About half have butterfly arbitrage."""
    floor, b, sigma = 10 ** rng.uniform([-3, -2, -1.7], [-0.5, 0.1, 0.2])
    rho, m = rng.uniform(-0.98, 0.98), rng.uniform(-0.5, 0.5)
    return vs.RawSvi(floor - b * sigma * np.sqrt(1 - rho * rho), b, rho, m, sigma)


VOGT = vs.RawSvi(-0.0410, 0.1331, 0.3060, 0.3586, 0.4153)
