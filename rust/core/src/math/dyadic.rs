//! Exact sums and products of floats.

use std::cmp::Ordering;
use std::ops::{Add, Mul, Sub};

use dashu_int::IBig;
use dashu_int::ops::{BitTest, UnsignedAbs};

/// `mantissa * 2^exponent`.
#[derive(Clone, Debug)]
pub struct Dyadic {
    pub mantissa: IBig,
    pub exponent: i64,
}

impl Dyadic {
    pub fn power_of_two(exponent: i64) -> Self {
        Self { mantissa: IBig::ONE, exponent }
    }

    pub fn sign(&self) -> Ordering {
        self.mantissa.cmp(&IBig::ZERO)
    }

    /// The `n` with `2^(n-1) <= |self| < 2^n`, for a number that is not zero.
    pub fn magnitude(&self) -> i64 {
        (&self.mantissa).unsigned_abs().bit_len() as i64 + self.exponent
    }

    /// The mantissa when the exponent is lowered to `exponent`.
    pub fn mantissa_at(self, exponent: i64) -> IBig {
        self.mantissa << (self.exponent - exponent) as usize
    }

    pub fn to_f64(&self) -> f64 {
        let excess = (self.magnitude() - self.exponent - 64).max(0);
        let head = (&self.mantissa >> excess as usize).to_f64().value();
        let power = (self.exponent + excess).clamp(-2000, 2000) as i32;
        head * 2f64.powi(power / 2) * 2f64.powi(power - power / 2)
    }
}

impl From<f64> for Dyadic {
    fn from(value: f64) -> Self {
        let bits = value.to_bits();
        let (biased, fraction) = ((bits >> 52) as i64 & 0x7ff, bits as i64 & ((1 << 52) - 1));
        let whole = if biased == 0 { fraction } else { fraction | 1 << 52 };
        if whole == 0 {
            return Self { mantissa: IBig::ZERO, exponent: 0 };
        }
        let zeros = i64::from(whole.trailing_zeros());
        let sign = if value < 0.0 { -1 } else { 1 };
        Self {
            mantissa: IBig::from(sign * (whole >> zeros)),
            exponent: biased.max(1) - 1075 + zeros,
        }
    }
}

impl Add for Dyadic {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        let exponent = self.exponent.min(other.exponent);
        Self { mantissa: self.mantissa_at(exponent) + other.mantissa_at(exponent), exponent }
    }
}

impl Sub for Dyadic {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        self.add(Self { mantissa: -other.mantissa, exponent: other.exponent })
    }
}

impl Mul for Dyadic {
    type Output = Self;
    fn mul(self, other: Self) -> Self {
        Self { mantissa: self.mantissa * other.mantissa, exponent: self.exponent + other.exponent }
    }
}
