//! Plain values that several modules share.

use crate::errors::{Error, Result, positive, require};

/// Which side of the strike an option pays on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OptionKind {
    /// Pays `max(S - K, 0)`.
    Call,
    /// Pays `max(K - S, 0)`.
    Put,
}

/// The vols quoted at one expiry, ready to be fitted.
#[derive(Clone, Debug, PartialEq)]
pub struct SmileQuotes {
    pub(crate) t: f64,
    pub(crate) k: Vec<f64>,
    pub(crate) vol: Vec<f64>,
    pub(crate) weight: Vec<f64>,
}

/// What can be fitted. Far wider than any market, and narrow enough that no square overflows.
const TIMES: (f64, f64) = (1e-8, 1e3);
const VOLS: (f64, f64) = (1e-6, 1e3);
const LOG_MONEYNESS: (f64, f64) = (-1e3, 1e3);

fn within(quantity: &'static str, value: f64, (low, high): (f64, f64)) -> Result<()> {
    if (low..=high).contains(&value) {
        return Ok(());
    }
    Err(Error::invalid(quantity, value, format!("must be between {low:?} and {high:?}")))
}

impl SmileQuotes {
    /// Quotes at log-moneyness `k`, in any order. Each `weight` multiplies a squared error in vol;
    /// a quote of weight zero is ignored.
    pub fn new(t: f64, k: &[f64], vol: &[f64], weight: &[f64]) -> Result<Self> {
        positive("t", t)?;
        within("t", t, TIMES)?;
        if k.len() != vol.len() || k.len() != weight.len() {
            let (k, vol, weight) = (k.len(), vol.len(), weight.len());
            return Err(Error::Usage(format!(
                "k, vols and weights must have one length, not {k}, {vol} and {weight}"
            )));
        }
        for (index, ((&k, &vol), &weight)) in k.iter().zip(vol).zip(weight).enumerate() {
            let usable = weight >= 0.0 && weight.is_finite();
            within("k", k, LOG_MONEYNESS)
                .and_then(|()| within("vol", vol, VOLS))
                .and_then(|()| require(usable, "weight", weight, "must be finite and not negative"))
                .map_err(|error| error.at(index))?;
        }
        let mut order: Vec<usize> = (0..k.len()).filter(|&i| weight[i] > 0.0).collect();
        if order.is_empty() {
            return Err(Error::Usage(format!("the expiry at t = {t} has no quote with a weight")));
        }
        order.sort_by(|&i, &j| k[i].total_cmp(&k[j]).then(vol[i].total_cmp(&vol[j])));
        let sorted = |column: &[f64]| order.iter().map(|&i| column[i]).collect();
        Ok(Self { t, k: sorted(k), vol: sorted(vol), weight: sorted(weight) })
    }

    pub(crate) fn distinct_strikes(&self) -> usize {
        1 + self.k.windows(2).filter(|pair| pair[0] < pair[1]).count()
    }
}
