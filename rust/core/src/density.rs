//! What the local shape of a smile implies about the risk-neutral distribution.
//!
//! Gatheral and Jacquier, *Arbitrage-free SVI volatility surfaces* (2014), section 2.2.

use std::f64::consts::TAU;

use crate::arbitrage::{KRange, butterfly_scan};
use crate::black::{normal_cdf, normal_density};
use crate::raw::RawSvi;

/// Total variance and its first two derivatives in `k`, at one point.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Shape {
    pub k: f64,
    pub w: f64,
    pub w1: f64,
    pub w2: f64,
}

impl Shape {
    /// A fraction `weight` of the way to `other`, in total variance.
    #[inline(always)]
    pub fn towards(self, other: Self, weight: f64) -> Self {
        let mix = |from: f64, to: f64| from + weight * (to - from);
        Self {
            k: self.k,
            w: mix(self.w, other.w),
            w1: mix(self.w1, other.w1),
            w2: mix(self.w2, other.w2),
        }
    }

    /// For a valid smile, which only rounding takes below zero. Unlike `max`, this keeps a NaN.
    #[inline(always)]
    pub fn not_negative(self) -> Self {
        Self { w: if self.w < 0.0 { 0.0 } else { self.w }, ..self }
    }

    /// The term whose square leads `g`.
    #[inline(always)]
    pub fn lead(self) -> f64 {
        1.0 - 0.5 * self.k * self.w1 * (1.0 / self.w)
    }

    /// The density factor, GJ (2.1). The density has its sign.
    #[inline(always)]
    pub fn g(self) -> f64 {
        let (lead, inverse) = (self.lead(), 1.0 / self.w);
        lead * lead - 0.25 * self.w1 * self.w1 * (inverse + 0.25) + 0.5 * self.w2
    }

    /// The partial derivatives of `g` in `(k, w, w1, w2)`.
    #[inline(always)]
    pub fn g_partials(self) -> [f64; 4] {
        let inverse = 1.0 / self.w;
        let (lead, ratio) = (self.lead(), self.w1 * inverse);
        [
            -lead * ratio,
            ratio * (lead * self.k * inverse + 0.25 * ratio),
            -lead * self.k * inverse - 0.5 * self.w1 * (inverse + 0.25),
            0.5,
        ]
    }

    #[inline(always)]
    pub fn d1(self) -> f64 {
        (0.5 * self.w - self.k) / self.w.sqrt()
    }

    #[inline(always)]
    pub fn d2(self) -> f64 {
        (-0.5 * self.w - self.k) / self.w.sqrt()
    }

    /// The density of `ln(S / F)` at `k`.
    #[inline(always)]
    pub fn density(self) -> f64 {
        let d2 = self.d2();
        self.g() * (-0.5 * d2 * d2).exp() / (TAU * self.w).sqrt()
    }
}

/// The totals of a smile's density, in closed form.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct DensityReport {
    /// Its integral over the real line: 1, unless the left wing's slope reaches 2.
    pub mass: f64,
    /// The mean of `S / F`: 1, unless the right wing's slope reaches 2.
    pub mean: f64,
    /// The size of its integral over `intervals`.
    pub negative_mass: f64,
    /// Where it is negative.
    pub intervals: Vec<(f64, f64)>,
}

/// The share of a total that stays on the real line, for a wing of this slope.
fn kept_by_wing(slope: f64) -> f64 {
    if slope < 2.0 {
        1.0
    } else if slope == 2.0 {
        0.5
    } else {
        0.0
    }
}

impl RawSvi {
    /// The slope of the put price in strike, which is the distribution function.
    fn distribution(&self, k: f64) -> f64 {
        if k.is_infinite() {
            return if k > 0.0 { 1.0 } else { 1.0 - kept_by_wing(self.left_wing_slope()) };
        }
        let shape = self.shape(k);
        let d2 = shape.d2();
        normal_cdf(-d2) + 0.5 * shape.w1 * normal_density(d2) / shape.w.sqrt()
    }

    /// The integral of the density over a range of `k`.
    pub fn density_integral(&self, range: KRange) -> f64 {
        self.distribution(range.high) - self.distribution(range.low)
    }

    /// The density's totals, and how much of it is negative.
    pub fn density_report(&self) -> DensityReport {
        let intervals = butterfly_scan(self, KRange::ALL).intervals;
        let deficit = |&(low, high): &(f64, f64)| -self.density_integral(KRange { low, high });
        DensityReport {
            mass: self.density_integral(KRange::ALL),
            mean: kept_by_wing(self.right_wing_slope()),
            negative_mass: intervals.iter().map(deficit).fold(0.0, |sum, part| sum + part.max(0.0)),
            intervals,
        }
    }
}
