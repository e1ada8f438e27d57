//! First-order enclosures of a function over an interval.
//!
//! An [`Affine`] stands for a function of `e` in `[-1, 1]` that stays within `error` of
//! `centre + slope * e`. Its error shrinks with the square of the interval's width, where plain
//! interval arithmetic manages only the first power. Rounding is included in `error`.

use std::ops::{Add, Mul, Sub};

use super::ball::{INFLATE, ROUNDING, TINY};

#[derive(Clone, Copy, Debug)]
pub struct Affine {
    pub centre: f64,
    pub slope: f64,
    pub error: f64,
}

/// Enclosures with like fields side by side, so that a loop that fills them vectorises.
#[derive(Clone, Copy)]
pub struct Affines<const N: usize>([[f64; N]; 3]);

impl<const N: usize> Affines<N> {
    pub const ZERO: Self = Self([[0.0; N]; 3]);

    #[inline(always)]
    pub fn get(&self, i: usize) -> Affine {
        Affine { centre: self.0[0][i], slope: self.0[1][i], error: self.0[2][i] }
    }

    #[inline(always)]
    pub fn set(&mut self, i: usize, value: Affine) {
        (self.0[0][i], self.0[1][i], self.0[2][i]) = (value.centre, value.slope, value.error);
    }
}

impl Affine {
    const UNKNOWN: Self = Self { centre: 0.0, slope: 0.0, error: f64::INFINITY };

    /// The variable that runs from `low` to `high`.
    pub fn spanning(low: f64, high: f64) -> Self {
        Self::rounded(0.5 * (low + high), 0.5 * (high - low), TINY)
    }

    #[inline(always)]
    fn rounded(centre: f64, slope: f64, inherited: f64) -> Self {
        let error = (inherited + 4.0 * ROUNDING * (centre.abs() + slope.abs())) * INFLATE;
        Self { centre, slope, error }
    }

    /// How far the function can be from `centre`.
    #[inline(always)]
    fn reach(self) -> f64 {
        (self.slope.abs() + self.error) * INFLATE
    }

    /// Whether the function is certainly above zero throughout.
    #[inline(always)]
    pub fn is_positive(self) -> bool {
        self.reach() < self.centre
    }

    /// Unbounded unless the function is certainly positive.
    #[inline(always)]
    pub fn inverse(self) -> Self {
        let (reach, inverse) = (self.reach(), 1.0 / self.centre);
        if reach < self.centre {
            // 1/(c + d) = 1/c - d/c^2 + d^2 / (c^2 (c + d))
            let bend = reach * (reach / (self.centre - reach));
            let error = (self.error + bend) * inverse * inverse + TINY;
            Self::rounded(inverse, -self.slope * inverse * inverse, error)
        } else {
            Self::UNKNOWN
        }
    }

    /// `sqrt(x^2 + y^2)`. The norm is convex, so it lies above its tangent and within
    /// `cross^2 / (2 along)` of it, for the parts of the step across and along the radius.
    #[inline(always)]
    pub fn hypot(x: Self, y: Self) -> Self {
        let radius = (x.centre * x.centre + y.centre * y.centre).sqrt();
        let (cosine, sine) = (x.centre / radius, y.centre / radius);
        let rounding = 8.0 * ROUNDING * (x.slope.abs() + y.slope.abs());
        let slope = cosine * x.slope + sine * y.slope;
        let cross = (cosine * y.slope - sine * x.slope).abs() + rounding;
        let along = radius * (1.0 - 4.0 * ROUNDING) - slope.abs() - rounding;
        if along > 1e-140 {
            let bend = 0.5 * cross * (cross / along);
            Self::rounded(radius + 0.5 * bend, slope, 0.5 * bend + x.error + y.error + rounding)
        } else {
            Self::UNKNOWN
        }
    }
}

impl From<f64> for Affine {
    #[inline(always)]
    fn from(centre: f64) -> Self {
        Self { centre, slope: 0.0, error: 0.0 }
    }
}

impl Add for Affine {
    type Output = Self;
    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self::rounded(
            self.centre + other.centre,
            self.slope + other.slope,
            self.error + other.error,
        )
    }
}

impl Sub for Affine {
    type Output = Self;
    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self::rounded(
            self.centre - other.centre,
            self.slope - other.slope,
            self.error + other.error,
        )
    }
}

impl Mul for Affine {
    type Output = Self;
    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        let (left, right) = (self.centre * other.slope, self.slope * other.centre);
        // e^2 is in [0, 1]: half of its term moves the centre, and half is error.
        let (product, square) = (self.centre * other.centre, 0.5 * self.slope * other.slope);
        let inherited = self.error * (other.centre.abs() + other.slope.abs() + other.error)
            + other.error * (self.centre.abs() + self.slope.abs());
        let cancelled = ROUNDING * (left.abs() + right.abs() + product.abs());
        Self::rounded(product + square, left + right, inherited + square.abs() + cancelled + TINY)
    }
}

/// The factor may itself be one rounding away from the constant that it stands for.
impl Mul<f64> for Affine {
    type Output = Self;
    #[inline(always)]
    fn mul(self, factor: f64) -> Self {
        Self::rounded(self.centre * factor, self.slope * factor, self.error * factor.abs() + TINY)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    proptest! {
        #![proptest_config(seeded(2000))]

        #[test]
        fn encloses_the_function(low in -2.0..2.0f64, width in -6.0..0.0f64, e in -1.0..=1.0f64) {
            let x = Affine::spanning(low, low + 10f64.powf(width));
            let radius = Affine::hypot(x, x * 0.3 + Affine::from(1.5));
            let found = (x * x - radius) * (radius + Affine::from(0.5)).inverse() * x;
            let x = x.centre + x.slope * e;
            let radius = x.hypot(0.3 * x + 1.5);
            let expected = (x * x - radius) / (radius + 0.5) * x;
            prop_assert!((found.centre + found.slope * e - expected).abs() <= found.error);
            prop_assert!(found.error < 20.0 * 100f64.powf(width));
        }
    }
}
