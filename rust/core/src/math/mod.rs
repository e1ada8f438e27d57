//! Numerical tools that know nothing of options.

pub mod affine;
pub mod ball;
pub mod dyadic;
pub mod polynomial;
pub mod signs;
pub mod simd;
mod sturm;

/// The median, which reorders `values`; of an even number, the upper of the middle two.
pub fn median(values: &mut [f64]) -> f64 {
    *values.select_nth_unstable_by(values.len() / 2, f64::total_cmp).1
}

/// A local minimum of `f` on `[low, high]`, by golden-section search.
pub fn minimise(mut low: f64, mut high: f64, steps: usize, f: impl Fn(f64) -> f64) -> f64 {
    const GOLDEN: f64 = 0.381_966_011_250_105_1;
    let mut best = low + GOLDEN * (high - low);
    let mut least = f(best);
    for _ in 0..steps {
        let far = if high - best > best - low { high } else { low };
        let mut other = best + GOLDEN * (far - best);
        let value = f(other);
        if value < least {
            (best, other, least) = (other, best, value);
        }
        if other < best { low = other } else { high = other }
    }
    best
}
