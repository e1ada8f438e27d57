//! American options under Black-Scholes with a flat rate and yield, either of which may be negative.
//!
//! A price is Black's plus the premium for early exercise, so that an option that is never
//! exercised early has exactly its European price and vol. The premium is good to a few
//! millionths of the strike, far inside any spread, and costs about ten microseconds.

mod boundary;
mod lattice;

use crate::black::European;
use crate::errors::{Error, Result, require};
use crate::types::OptionKind;

/// The vols that [`American::implied_vol`] searches.
const VOLS: (f64, f64) = (1e-4, 50.0);

/// The search ends on a step of less than this fraction of the vol. It converges faster than
/// linearly, so the error left is far smaller.
const LAST_STEP: f64 = 1e-5;

/// A put of strike 1, to which every option reduces by scaling and put-call symmetry.
#[derive(Clone, Copy, Debug)]
struct Put {
    spot: f64,
    t: f64,
    rate: f64,
    dividend_yield: f64,
    vol: f64,
}

/// An option that may be exercised at any time up to its expiry.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct American {
    european: European,
    /// The put that has the same price: its spot, strike, rate and yield.
    put: [f64; 4],
    t: f64,
}

impl American {
    /// Rates are continuously compounded. For an option on a future, the yield equals the rate.
    /// NaN in any argument makes every result NaN.
    pub fn new(
        spot: f64,
        strike: f64,
        t: f64,
        kind: OptionKind,
        rate: f64,
        dividend_yield: f64,
    ) -> Result<Self> {
        let european = European::on_spot(spot, strike, t, kind, rate, dividend_yield)?;
        let put = match kind {
            OptionKind::Put => [spot, strike, rate, dividend_yield],
            OptionKind::Call => [strike, spot, dividend_yield, rate],
        };
        Ok(Self { european, put, t })
    }

    fn intrinsic(&self) -> f64 {
        (self.put[1] - self.put[0]).max(0.0)
    }

    fn is_never_exercised(&self) -> bool {
        let [_, _, rate, dividend_yield] = self.put;
        rate <= 0.0 && rate <= dividend_yield
    }

    /// What the right to exercise early adds to the European price.
    pub fn premium(&self, vol: f64) -> Result<f64> {
        let usable = vol.is_nan() || (vol > 0.0 && vol.is_finite());
        require(usable, "vol", vol, "must be positive and finite")?;
        let european = self.european.price(vol)?;
        if european.is_nan() {
            return Ok(f64::NAN);
        }
        if self.is_never_exercised() {
            return Ok(0.0);
        }
        let [spot, strike, rate, dividend_yield] = self.put;
        let put = Put { spot: spot / strike, t: self.t, rate, dividend_yield, vol };
        let premium = boundary::premium(put).unwrap_or_else(|| lattice::premium(put));
        require(premium.is_finite(), "vol", vol, "is too extreme for this option to be priced")?;
        Ok((strike * premium).max(self.intrinsic() - european).max(0.0))
    }

    /// The price.
    pub fn price(&self, vol: f64) -> Result<f64> {
        Ok(self.european.price(vol)? + self.premium(vol)?)
    }

    /// The vol that gives `price`. A price at intrinsic value is an error, as many vols give it.
    pub fn implied_vol(&self, price: f64) -> Result<f64> {
        if self.is_never_exercised() || (price + self.european.price(1.0)?).is_nan() {
            return self.european.implied_vol(price);
        }
        let above_floor =
            price > self.intrinsic() + 1e-12 * self.put[1] * self.intrinsic().min(1.0);
        require(above_floor, "price", price, "must be above the intrinsic value")?;
        let (mut low, mut high) = VOLS;
        // The European vol is too high, by little: take the premium off and invert Black again.
        let mut vol = self.european.implied_vol(price).unwrap_or(1.0).clamp(low, high);
        let mut before: Option<(f64, f64)> = None;
        for _ in 0..100 {
            let premium = self.premium(vol)?;
            let target = self.european.implied_vol(price - premium).unwrap_or(f64::NAN);
            let gap = vol - target;
            if self.european.price(vol)? + premium > price {
                high = vol
            } else {
                low = vol
            }
            let next = match before.replace((vol, gap)) {
                Some((earlier, was)) => vol - gap * (vol - earlier) / (gap - was),
                None => target,
            };
            if gap.abs() <= 1e-10 * vol {
                return Ok(vol);
            }
            if (next - vol).abs() <= LAST_STEP * vol && gap.abs() <= LAST_STEP * vol {
                return Ok(next);
            }
            if high - low <= 1e-9 * high {
                break;
            }
            vol =
                if low < next && next < high { next } else { (low * high).sqrt().max(0.5 * high) };
        }
        if low > VOLS.0 && high < VOLS.1 {
            return Ok(0.5 * (low + high));
        }
        let rule = format!("is given by no vol from {} to {}", VOLS.0, VOLS.1);
        Err(Error::invalid("price", price, rule))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use OptionKind::{Call, Put as PutKind};

    #[test]
    fn the_one_year_put_at_the_money() {
        let put = American::new(100.0, 100.0, 1.0, PutKind, 0.05, 0.0).unwrap();
        assert!((put.price(0.25).unwrap() - 7.974482).abs() < 2e-4);
    }

    #[test]
    fn a_call_with_no_dividend_is_european() {
        let call = American::new(100.0, 90.0, 2.0, Call, 0.05, 0.0).unwrap();
        assert_eq!(call.premium(0.3).unwrap(), 0.0);
    }

    #[test]
    fn the_two_methods_agree() {
        for (rate, dividend_yield) in [(0.05, 0.01), (0.02, 0.06), (0.04, 0.04), (0.0, -0.02)] {
            for spot in [0.8, 1.0, 1.3] {
                let put = Put { spot, t: 1.5, rate, dividend_yield, vol: 0.3 };
                let gap = boundary::premium(put).unwrap() - lattice::premium(put);
                assert!(gap.abs() < 5e-5, "{put:?}: {gap}");
            }
        }
    }

    #[test]
    fn implied_vol_inverts_the_price() {
        for (rate, dividend_yield) in [(0.08, 0.0), (0.01, 0.07), (-0.005, -0.02), (-0.02, -0.01)] {
            for (strike, kind) in [(60.0, PutKind), (110.0, PutKind), (90.0, Call), (170.0, Call)] {
                let option = American::new(100.0, strike, 2.0, kind, rate, dividend_yield).unwrap();
                let vol = option.implied_vol(option.price(0.3).unwrap()).unwrap();
                assert!((vol - 0.3).abs() < 1e-6, "{option:?}: {vol}");
            }
        }
    }

    #[test]
    fn a_price_outside_its_bounds_has_no_vol() {
        let put = American::new(100.0, 150.0, 1.0, PutKind, 0.05, 0.0).unwrap();
        for price in [49.0, 50.0, 151.0] {
            assert!(put.implied_vol(price).is_err(), "{price}");
        }
        assert!(put.implied_vol(f64::NAN).unwrap().is_nan());
    }
}
