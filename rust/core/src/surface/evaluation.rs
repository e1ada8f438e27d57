//! Vols, densities and prices at any strike and time.

use pulp::Arch;

use super::{Extrapolation, Interpolation, Slice, Surface, price_blend};
use crate::black::{European, log_moneyness};
use crate::density::Shape;
use crate::errors::{Error, Result, all_positive_or_nan, broadcastable, positive_or_nan};
use crate::raw::{RawSvi, vol};
use crate::types::OptionKind;

/// A surface at one strike and time.
enum Point {
    Smile(Shape),
    /// The weight of the later price, and the two smiles.
    Prices(f64, [Shape; 2]),
}

impl Point {
    #[inline(always)]
    fn total_variance(self) -> f64 {
        match self {
            Self::Smile(shape) => shape.w,
            Self::Prices(weight, [early, late]) => {
                price_blend::total_variance(early.k, weight, [early.w, late.w])
            }
        }
    }

    fn density(self) -> f64 {
        match self {
            Self::Smile(shape) => shape.density(),
            Self::Prices(weight, [early, late]) => {
                (1.0 - weight) * early.density() + weight * late.density()
            }
        }
    }
}

impl RawSvi {
    /// Each parameter a fraction `weight` of the way to `late`.
    pub(crate) fn towards(&self, late: &Self, weight: f64) -> Self {
        let (early, late) = (self.parameters(), late.parameters());
        let [a, b, rho, m, sigma] =
            std::array::from_fn(|i| early[i] + weight * (late[i] - early[i]));
        Self { a, b, rho, m, sigma }
    }
}

impl Surface {
    /// Serves every kind of surface. Raw smiles joined in variance have `segments`, which is faster.
    #[inline(never)]
    fn point(&self, k: f64, t: f64) -> Point {
        let j = self.slices.partition_point(|slice| slice.0 <= t);
        let (from, early) = &self.slices[j.saturating_sub(1)];
        if j == self.slices.len() && self.extrapolation == Extrapolation::Shift {
            let shape = early.shape(k);
            return Point::Smile(Shape {
                w: shape.w + early.shape(0.0).w * (t - from) / from,
                ..shape
            });
        }
        if let Some((ssvi, thetas)) = &self.ssvi {
            return Point::Smile(ssvi.smile(thetas.at(t)).shape(k));
        }
        let Some((to, late)) = self.slices.get(j).filter(|_| j > 0) else {
            return Point::Smile(RawSvi::ZERO.shape(k).towards(early.shape(k), t / from));
        };
        let elapsed = (t - from) / (to - from);
        match (self.interpolation, early, late) {
            (Interpolation::Price, ..) => {
                let weight = price_blend::weight(elapsed, [early, late].map(|s| s.shape(0.0).w));
                Point::Prices(weight, [early.shape(k), late.shape(k)])
            }
            (Interpolation::Parameters, Slice::Svi(early), Slice::Svi(late)) => {
                Point::Smile(early.towards(late, elapsed).shape(k))
            }
            _ => Point::Smile(early.shape(k).towards(late.shape(k), elapsed)),
        }
    }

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
        Ok(self
            .segments
            .as_ref()
            .map_or_else(|| self.point(k, t), |s| Point::Smile(s.shape(k, t)))
            .density())
    }

    #[inline(always)]
    fn fill(
        &self,
        (k, t): (&[f64], &[f64]),
        out: &mut [f64],
        measure: impl Fn(Point) -> f64,
        finish: impl Fn(f64, f64) -> f64,
    ) -> Result<()> {
        broadcastable("k", k, out.len())?;
        broadcastable("t", t, out.len())?;
        all_positive_or_nan("t", t)?;
        if let Some(segments) = &self.segments {
            segments.map(
                Arch::new(),
                (k, t),
                out,
                #[inline(always)]
                |shape| measure(Point::Smile(shape)),
                finish,
            );
        } else {
            for ((out, &k), &t) in out.iter_mut().zip(k.iter().cycle()).zip(t.iter().cycle()) {
                *out = finish(measure(self.point(k, t)), t);
            }
        }
        Ok(())
    }

    /// [`Self::total_variance`] on arrays, bit for bit. `k` and `t` each hold one value for every
    /// output, or a single value. An error leaves `out` as it was.
    pub fn total_variance_into(&self, k: &[f64], t: &[f64], out: &mut [f64]) -> Result<()> {
        self.fill((k, t), out, Point::total_variance, |w, _| w)
    }

    /// [`Self::implied_vol`] on arrays, as in [`Self::total_variance_into`].
    pub fn implied_vol_into(&self, k: &[f64], t: &[f64], out: &mut [f64]) -> Result<()> {
        self.fill((k, t), out, Point::total_variance, vol)
    }

    /// [`Self::density`] on arrays, as in [`Self::total_variance_into`].
    pub fn density_into(&self, k: &[f64], t: &[f64], out: &mut [f64]) -> Result<()> {
        self.fill((k, t), out, Point::density, |density, _| density)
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
