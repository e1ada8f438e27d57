//! Evaluation, checks and fits on a generated surface. Each `plain` entry is the peer of its group.

use std::hint::black_box;

use criterion::{Criterion, criterion_group, criterion_main};
use volsmith::arbitrage::{is_butterfly_free, is_calendar_free};
use volsmith::calibration::{FitOptions, SliceOptions, calibrate_slice, fit_surface};
use volsmith::raw::Quantity;
use volsmith::{RawSvi, SmileQuotes};

const POINTS: usize = 10_000;

/// 48 expiries of 140 quotes, skewed like an index and not quite SVI.
fn quotes() -> Vec<SmileQuotes> {
    let expiry = |j: u8| {
        let t = 0.003 * 1.17f64.powi(j.into());
        let z = (0..140).map(|i| f64::from(i) / 14.0 - 7.0);
        let vol =
            |z: f64| 0.18 * (1.0 + (0.012 * z * z - 0.15 * z).tanh()) + 3e-4 * (z * 97.0).sin();
        let (k, vol): (Vec<f64>, Vec<f64>) = z.map(|z| (0.18 * t.sqrt() * z, vol(z))).unzip();
        SmileQuotes::new(t, &k, &vol, &[1.0; 140]).unwrap()
    };
    (0..48).map(expiry).collect()
}

fn scattered(low: f64, high: f64, stride: f64) -> Vec<f64> {
    (0..POINTS).map(|i| low + (high - low) * (i as f64 * i as f64 * stride).fract()).collect()
}

fn plain_vol(slices: &[(f64, RawSvi)], k: f64, t: f64) -> f64 {
    let j = slices.partition_point(|slice| slice.0 <= t);
    let ((from, early), (to, late)) = (slices[j - 1], slices[j]);
    let (early, late) = (early.total_variance(k), late.total_variance(k));
    ((early + (t - from) / (to - from) * (late - early)) / t).sqrt()
}

fn benchmarks(criterion: &mut Criterion) {
    let quotes = quotes();
    let surface = fit_surface(&quotes, FitOptions::default()).unwrap().surface;
    let slices = surface.svi_slices().unwrap();
    let (smile, next) = (slices[20].1, slices[21].1);
    let (k, t) = (scattered(-0.5, 0.3, 0.618_034), scattered(0.003, 4.0, 0.414_214));
    let mut out = vec![0.0; POINTS];
    let mut time = |name: &str, job: &mut dyn FnMut()| {
        criterion.bench_function(name, |bencher| bencher.iter(&mut *job));
    };

    time("slice/volsmith", &mut || {
        smile.evaluate(Quantity::TotalVariance, &k, black_box(&mut out)).unwrap();
    });
    time("slice/plain", &mut || {
        black_box(&mut out).iter_mut().zip(&k).for_each(|(w, &k)| *w = smile.total_variance(k));
    });
    time("surface/volsmith", &mut || {
        surface.implied_vol_into(&k, &t, black_box(&mut out)).unwrap()
    });
    time("surface/plain", &mut || {
        let points = black_box(&mut out).iter_mut().zip(&k).zip(&t);
        points.for_each(|((vol, &k), &t)| *vol = plain_vol(&slices, k, t));
    });
    time("butterfly/volsmith", &mut || assert!(is_butterfly_free(black_box(&smile))));
    time("butterfly/plain 401 points", &mut || {
        assert!(k[..401].iter().all(|&k| black_box(&smile).g(k) >= 0.0));
    });
    time("calendar", &mut || assert!(is_calendar_free(black_box(&smile), &next)));
    time("check_arbitrage", &mut || assert!(surface.check_arbitrage().is_free));
    time("calibrate_slice", &mut || {
        assert!(calibrate_slice(&quotes[20], &SliceOptions::default()).is_ok())
    });
    time("fit_surface", &mut || assert!(fit_surface(&quotes, FitOptions::default()).is_ok()));
}

criterion_group!(benches, benchmarks);
criterion_main!(benches);
