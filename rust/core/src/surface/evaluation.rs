//! Vols, densities and prices at any strike and time.

use pulp::Arch;

use super::Surface;
use super::point::Point;
use crate::black::{European, log_moneyness};
use crate::errors::{Error, Result, all_positive_or_nan, broadcastable, positive_or_nan};
use crate::interrupt;
use crate::raw::vol;
use crate::types::OptionKind;

impl Surface {
    /// `w(k, t)`.
    #[inline(always)]
    pub fn total_variance(&self, k: f64, t: f64) -> Result<f64> {
        positive_or_nan("t", t)?;
        Ok(match &self.segments {
            Some(segments) => segments.shape(k, t).w,
            None => self.point(k, t).total_variance(),
        })
    }

    /// `sqrt(w(k, t) / t)`.
    #[inline]
    pub fn implied_vol(&self, k: f64, t: f64) -> Result<f64> {
        Ok(vol(self.total_variance(k, t)?, t))
    }

    /// The risk-neutral density of `ln(S_t / F_t)` at `k`.
    pub fn density(&self, k: f64, t: f64) -> Result<f64> {
        positive_or_nan("t", t)?;
        Ok(self.quick_point(k, t).density())
    }

    /// `dw / dk`.
    pub fn w_prime(&self, k: f64, t: f64) -> Result<f64> {
        positive_or_nan("t", t)?;
        Ok(self.point(k, t).shape().0.w1)
    }

    /// `d2w / dk2`.
    pub fn w_double_prime(&self, k: f64, t: f64) -> Result<f64> {
        positive_or_nan("t", t)?;
        Ok(self.point(k, t).shape().0.w2)
    }

    /// `dw / dt` at fixed `k`; at an expiry, that just before it.
    pub fn w_dot(&self, k: f64, t: f64) -> Result<f64> {
        positive_or_nan("t", t)?;
        Ok(self.shape_and_rate(k, t).1)
    }

    /// Dupire's local vol, `sqrt(w_dot / g)`; NaN where either is negative, which is arbitrage.
    pub fn local_vol(&self, k: f64, t: f64) -> Result<f64> {
        positive_or_nan("t", t)?;
        // From prices, the ratio needs no implied vol.
        let (rate, bend) = match self.point(k, self.just_before(t)) {
            Point::Price(priced, Some(rate)) => (2.0 * rate, priced.curvature),
            Point::Smile(shape, Some(rate)) => (rate, shape.g()),
            _ => {
                let (shape, rate) = self.shape_and_rate(k, t);
                (rate, shape.g())
            }
        };
        Ok(rate.sqrt() / bend.sqrt())
    }

    /// With no derivative in time.
    fn quick_point(&self, k: f64, t: f64) -> Point {
        self.segments
            .as_ref()
            .map_or_else(|| self.point(k, t), |s| Point::Smile(s.shape(k, t), None))
    }

    /// `finish(x, t)` at each point, where `x` is the total variance unless `measure` gives it.
    #[inline(always)]
    fn fill(
        &self,
        (k, t): (&[f64], &[f64]),
        out: &mut [f64],
        measure: Option<fn(Point) -> f64>,
        finish: impl Fn(f64, f64) -> f64,
    ) -> Result<()> {
        broadcastable("k", k, out.len())?;
        broadcastable("t", t, out.len())?;
        all_positive_or_nan("t", t)?;
        if let (Some(segments), None) = (&self.segments, measure) {
            segments.map(Arch::new(), (k, t), out, finish);
        } else {
            let measure = measure.unwrap_or(Point::total_variance);
            let points = out.iter_mut().zip(k.iter().cycle()).zip(t.iter().cycle()).enumerate();
            for (_, ((out, &k), &t)) in
                points.take_while(|row| row.0 % 256 > 0 || !interrupt::requested())
            {
                *out = finish(measure(self.quick_point(k, t)), t);
            }
        }
        Ok(())
    }

    /// [`Self::total_variance`] on arrays, bit for bit. `k` and `t` each hold one value for every
    /// output, or a single value. An error leaves `out` as it was.
    pub fn total_variance_into(&self, k: &[f64], t: &[f64], out: &mut [f64]) -> Result<()> {
        self.fill((k, t), out, None, |w, _| w)
    }

    /// [`Self::implied_vol`] on arrays, as in [`Self::total_variance_into`].
    pub fn implied_vol_into(&self, k: &[f64], t: &[f64], out: &mut [f64]) -> Result<()> {
        self.fill((k, t), out, None, vol)
    }

    /// [`Self::density`] on arrays, as in [`Self::total_variance_into`].
    pub fn density_into(&self, k: &[f64], t: &[f64], out: &mut [f64]) -> Result<()> {
        self.fill((k, t), out, Some(Point::density), |density, _| density)
    }

    /// The forward curve carried back to time zero.
    pub fn spot(&self) -> Result<f64> {
        self.forward(f64::MIN_POSITIVE)
    }

    /// The forward for delivery at `t`; an error if the surface has none.
    pub fn forward(&self, t: f64) -> Result<f64> {
        positive_or_nan("t", t)?;
        let missing = "this surface has no forwards: give them when building it, or work in k";
        Ok(self.forwards.as_ref().ok_or_else(|| Error::Usage(missing.into()))?.at(t))
    }

    /// The discount factor to `t`; 1 if the surface has none.
    pub fn discount(&self, t: f64) -> Result<f64> {
        positive_or_nan("t", t)?;
        Ok(self.discounts.as_ref().map_or(if t.is_nan() { t } else { 1.0 }, |curve| curve.at(t)))
    }

    /// The implied vol at a strike in price units.
    pub fn vol_at_strike(&self, strike: f64, t: f64) -> Result<f64> {
        positive_or_nan("strike", strike)?;
        self.implied_vol(log_moneyness(strike, self.forward(t)?), t)
    }

    /// The discounted price of a European option.
    pub fn price(&self, strike: f64, t: f64, kind: OptionKind) -> Result<f64> {
        let forward = self.forward(t)?;
        let option = European::new(forward, strike, t, kind, self.discount(t)?)?;
        option.price(self.implied_vol(log_moneyness(strike, forward), t)?)
    }
}
