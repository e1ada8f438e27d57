//! Strategies and comparisons shared by the unit tests.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::RawSvi;

pub fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_global_rejects: 1_000_000,
        ..ProptestConfig::default()
    }
}

/// Valid smiles over several orders of magnitude, with and without arbitrage.
pub fn any_smile() -> impl Strategy<Value = RawSvi> {
    (-4.0..-0.5, -2.5..0.2, -0.99..0.99, -0.6..0.6, -2.0..0.3).prop_map(
        |(floor, b, rho, m, sigma): (f64, f64, f64, f64, f64)| {
            let [floor, b, sigma] = [floor, b, sigma].map(|power| 10f64.powf(power));
            RawSvi::new(floor - b * sigma * (1.0 - rho * rho).sqrt(), b, rho, m, sigma).unwrap()
        },
    )
}

pub fn same_bits(found: &[f64], expected: impl ExactSizeIterator<Item = f64>) -> bool {
    let same = |(a, b): (&f64, f64)| a.to_bits() == b.to_bits() || (a.is_nan() && b.is_nan());
    found.len() == expected.len() && found.iter().zip(expected).all(same)
}
