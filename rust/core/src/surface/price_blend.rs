//! The total variance of a blend of two prices: Gatheral and Jacquier (2014), section 5.3.

use std::f64::consts::TAU;

use implied_vol::DefaultSpecialFn;
use implied_vol::solver::{BlackSolver, Jaeckel};

use crate::black::normalised_time_value;

/// From this many standard deviations out, a price is near underflow and its series is exact.
const FAR: f64 = 30.0;

/// The weight of the later price, a fraction `elapsed` of the way between two expiries. It makes
/// total variance at the money about linear in time.
pub(super) fn weight(elapsed: f64, [early, late]: [f64; 2]) -> f64 {
    let now = (early + elapsed * (late - early)).sqrt();
    if now > 0.0 {
        (elapsed * (early.sqrt() + late.sqrt()) / (early.sqrt() + now)).min(1.0)
    } else {
        elapsed
    }
}

/// The logarithm of the normalised out-of-the-money price, which itself may underflow.
fn log_price(k: f64, w: f64) -> f64 {
    let deviation = w.sqrt();
    let distance = k.abs() / deviation - 0.5 * deviation;
    if distance < FAR || w == 0.0 {
        return normalised_time_value(k, deviation).ln();
    }
    // The difference of two Mills ratios, term by term so that nothing cancels.
    let (mut sum, mut factor, log_ratio) = (0.0, 1.0 / distance, (deviation / distance).ln_1p());
    for power in [1.0, 3.0, 5.0, 7.0, 9.0, 11.0] {
        sum -= factor * (-power * log_ratio).exp_m1();
        factor *= -power / (distance * distance);
    }
    sum.ln() - 0.5 * (k * k / w + 0.25 * w + TAU.ln())
}

pub(super) fn total_variance(k: f64, weight: f64, [early, late]: [f64; 2]) -> f64 {
    if weight == 0.0 || early == late || !(early + late).is_finite() {
        return early + weight * (late - early);
    }
    let parts = [(1.0 - weight).ln() + log_price(k, early), weight.ln() + log_price(k, late)];
    let target = parts[0].max(parts[1]) + (-(parts[0] - parts[1]).abs()).exp().ln_1p();
    let (mut low, mut high) = (early.min(late), early.max(late));
    if target > -600.0
        && let Some(deviation) =
            Jaeckel::<DefaultSpecialFn>::implied_total_volatility(-k.abs(), target.exp())
    {
        return (deviation * deviation).clamp(low, high);
    }
    for _ in 0..60 {
        let middle = 0.5 * (low + high);
        if log_price(k, middle) < target { low = middle } else { high = middle }
    }
    high
}
