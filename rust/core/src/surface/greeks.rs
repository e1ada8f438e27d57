//! Sensitivities of a European option's price, with the smile's own motion.

use super::Surface;
use crate::black::{European, log_moneyness, normal_cdf, normal_density};
use crate::errors::{Result, positive_or_nan};
use crate::shift::Sticky;
use crate::types::OptionKind;

/// A discounted price and its derivatives, each for a change of one whole unit.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Greeks {
    /// As [`Surface::price`].
    pub price: f64,
    /// In the spot, with the forward in proportion.
    pub delta: f64,
    /// Twice in the spot.
    pub gamma: f64,
    /// In a parallel move of all vols.
    pub vega: f64,
    /// In passing time, a year, with the spot and the option's zero rate and yield held. The vol
    /// is held too under sticky strike, and slides along the surface under sticky moneyness.
    pub theta: f64,
    /// In the zero rate, with the spot and the yield held.
    pub rho: f64,
    /// In the spot and the vols.
    pub vanna: f64,
    /// Twice in the vols.
    pub volga: f64,
}

impl Surface {
    /// `spot` is that to which the forwards are in proportion; [`Self::spot`] if there is no other.
    pub fn greeks(
        &self,
        strike: f64,
        t: f64,
        kind: OptionKind,
        sticky: Sticky,
        spot: f64,
    ) -> Result<Greeks> {
        positive_or_nan("spot", spot)?;
        let (forward, discount) = (self.forward(t)?, self.discount(t)?);
        let option = European::new(forward, strike, t, kind, discount)?;
        let k = log_moneyness(strike, forward);
        let (shape, w_dot) = self.shape_and_rate(k, t);
        let (vol, d1, d2) = ((shape.w / t).sqrt(), shape.d1(), shape.d2());
        let (price, drift) = (option.price(vol)?, log_moneyness(forward, spot) / t);

        // How the option's vol moves with the forward, twice with it, and with maturity.
        let (by_f, by_ff, by_t) = match sticky {
            Sticky::Strike => (0.0, 0.0, 0.0),
            Sticky::Moneyness => {
                let skew = shape.w1 / (2.0 * vol * t);
                let bend = shape.w2 / (2.0 * vol * t) - skew * skew / vol;
                let slide = (w_dot - vol * vol) / (2.0 * vol * t) - skew * drift;
                (-skew / forward, (bend + skew) / (forward * forward), slide)
            }
        };
        let side = if kind == OptionKind::Call { 1.0 } else { -1.0 };
        let (held_delta, kernel) =
            (discount * side * normal_cdf(side * d1), discount * normal_density(d1));
        let vega = kernel * forward * t.sqrt();
        let (vanna, volga) = (-kernel * d2 / vol, vega * d1 * d2 / vol);
        let delta = held_delta + vega * by_f;
        let gamma = kernel / (forward * shape.w.sqrt())
            + (2.0 * vanna + volga * by_f) * by_f
            + vega * by_ff;
        let growth = forward / spot;
        Ok(Greeks {
            price,
            delta: delta * growth,
            gamma: gamma * growth * growth,
            vega,
            theta: -price * discount.ln() / t
                - held_delta * forward * drift
                - vega * (0.5 * vol / t + by_t),
            rho: t * (forward * delta - price),
            vanna: (vanna + volga * by_f) * growth,
            volga,
        })
    }
}
