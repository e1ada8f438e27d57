//! The premium on a binomial lattice, for the puts that have no single exercise boundary.
//!
//! With a negative rate and a yield below it, exercise pays only between two boundaries. The
//! American and European puts are rolled back together, so most of the lattice's error cancels.

use super::Put;

const STEPS: usize = 300;

/// The mean over two lattices, whose errors from the kink in the payoff have opposite signs.
pub(super) fn premium(put: Put) -> f64 {
    0.5 * (roll_back(put, STEPS) + roll_back(put, STEPS + 1))
}

fn roll_back(put: Put, steps: usize) -> f64 {
    let dt = put.t / steps as f64;
    let jump = put.vol * dt.sqrt();
    // The lattice drifts with the forward, so that the odds are even whatever the vol.
    let down = ((put.rate - put.dividend_yield) * dt - jump).exp() / jump.cosh();
    let half_discount = 0.5 * (-put.rate * dt).exp();
    let lowest = put.spot.ln() + steps as f64 * down.ln();
    let mut spots: Vec<f64> = (0..=steps).map(|i| (lowest + 2.0 * jump * i as f64).exp()).collect();
    let mut european: Vec<f64> = spots.iter().map(|spot| (1.0 - spot).max(0.0)).collect();
    let mut american = european.clone();
    let back = down.recip();
    for width in (1..=steps).rev() {
        let (european, american) = (&mut european[..=width], &mut american[..=width]);
        for (i, spot) in spots[..width].iter_mut().enumerate() {
            *spot *= back;
            european[i] = half_discount * (european[i] + european[i + 1]);
            american[i] = (half_discount * (american[i] + american[i + 1])).max(1.0 - *spot);
        }
    }
    american[0] - european[0]
}
