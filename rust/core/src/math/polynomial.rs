//! Polynomials over any number type, so that one formula serves rounded and exact arithmetic.

use std::ops::{Add, Mul, Sub};

/// Numbers that hold any finite `f64` without error.
pub trait Ring:
    Clone + From<f64> + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self>
{
}

impl<T: Clone + From<f64> + Add<Output = T> + Sub<Output = T> + Mul<Output = T>> Ring for T {}

/// Coefficients from the constant upwards. Never empty; the leading ones may be zero.
#[derive(Clone, Debug)]
pub struct Polynomial<T>(pub Vec<T>);

impl<T: Ring> Polynomial<T> {
    pub fn of(coefficients: &[f64]) -> Self {
        Self(coefficients.iter().map(|&c| T::from(c)).collect())
    }

    pub fn at(&self, x: &T) -> T {
        self.0.iter().rev().fold(T::from(0.0), |sum, c| sum * x.clone() + c.clone())
    }

    /// Needs degree one or more.
    pub fn derivative(&self) -> Self {
        let terms = self.0.iter().enumerate().skip(1);
        Self(terms.map(|(power, c)| T::from(power as f64) * c.clone()).collect())
    }

    pub fn squared(&self) -> Self {
        self.clone() * self
    }

    fn combine(mut self, other: Self, operation: impl Fn(T, T) -> T) -> Self {
        self.0.resize(self.0.len().max(other.0.len()), T::from(0.0));
        for (mine, theirs) in self.0.iter_mut().zip(other.0) {
            *mine = operation(mine.clone(), theirs);
        }
        self
    }
}

impl<T: Ring> Add for Polynomial<T> {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        self.combine(other, T::add)
    }
}

impl<T: Ring> Sub for Polynomial<T> {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        self.combine(other, T::sub)
    }
}

impl<T: Ring> Mul<&Self> for Polynomial<T> {
    type Output = Self;
    fn mul(self, other: &Self) -> Self {
        let mut product = vec![T::from(0.0); self.0.len() + other.0.len() - 1];
        for (i, x) in self.0.iter().enumerate() {
            for (sum, y) in product[i..].iter_mut().zip(&other.0) {
                *sum = sum.clone() + x.clone() * y.clone();
            }
        }
        Self(product)
    }
}

impl<T: Ring> Mul<f64> for Polynomial<T> {
    type Output = Self;
    fn mul(self, factor: f64) -> Self {
        Self(self.0.into_iter().map(|c| c * T::from(factor)).collect())
    }
}

/// De Casteljau's split of Bernstein coefficients: `coefficients` becomes the upper half of its
/// interval, and `lower` the lower half.
#[inline]
pub fn halve<T: Ring + Copy>(coefficients: &mut [T], lower: &mut [T]) {
    for (round, lower) in lower.iter_mut().enumerate() {
        *lower = coefficients[0];
        for i in 0..coefficients.len() - 1 - round {
            coefficients[i] = (coefficients[i] + coefficients[i + 1]) * T::from(0.5);
        }
    }
}
