//! Numerical tools that know nothing of options.

pub mod affine;
pub mod ball;
pub mod banded;
pub mod dense;
pub mod dyadic;
pub mod elementary;
pub mod hinge;
pub mod lanes;
pub mod mills;
pub mod polynomial;
pub mod real;
pub mod signs;
pub mod simd;
mod sturm;
pub mod tridiagonal;

/// The median, which reorders `values`; of an even number, the upper of the middle two.
pub fn median(values: &mut [f64]) -> f64 {
    *values.select_nth_unstable_by(values.len() / 2, f64::total_cmp).1
}

/// The point between `near` and `far` at which `is_past` turns true, to 2^-60 of their distance.
pub fn bisect(mut near: f64, mut far: f64, is_past: impl Fn(f64) -> bool) -> f64 {
    for _ in 0..60 {
        let middle = 0.5 * (near + far);
        if is_past(middle) { far = middle } else { near = middle }
    }
    far
}
