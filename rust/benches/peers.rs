//! The core beside other crates, on a generated surface. Within a group, every entry does one job.

use std::hint::black_box;
use std::time::Duration;

use criterion::{Criterion, criterion_group, criterion_main};
use implied_vol::{DefaultSpecialFn, ImpliedBlackVolatility};
use volsmith::arbitrage::{
    KRange, butterfly_scan, calendar_scan, is_butterfly_free, is_calendar_free,
};
use volsmith::black::{European, implied_vols_into};
use volsmith::calibration::{FitOptions, fit_surface, refit_surface};
use volsmith::raw::Quantity;
use volsmith::{OptionKind, RawSvi, SmileQuotes, Surface};
use volsurf::{SmileSection, Strike, Tenor, VolSurface};

const POINTS: usize = 10_000;
const FORWARD: f64 = 100.0;

/// An expiry's time, and the `k` and vol of each quote.
type Expiry = (f64, Vec<f64>, Vec<f64>);

/// 48 expiries of 140 quotes, skewed like an index and not quite SVI, with vols times `factor`.
fn market(factor: f64) -> Vec<Expiry> {
    let expiry = |j: u8| {
        let t = 0.003 * 1.17f64.powi(j.into());
        let z = (0..140).map(|i| f64::from(i) / 14.0 - 7.0);
        let vol =
            |z: f64| 0.18 * (1.0 + (0.012 * z * z - 0.15 * z).tanh()) + 3e-4 * (z * 97.0).sin();
        let (k, vol) = z.map(|z| (0.18 * t.sqrt() * z, factor * vol(z))).unzip();
        (t, k, vol)
    };
    (0..48).map(expiry).collect()
}

fn quotes(market: &[Expiry]) -> Vec<SmileQuotes> {
    market.iter().map(|(t, k, vol)| SmileQuotes::new(*t, k, vol, &[1.0; 140]).unwrap()).collect()
}

fn plain() -> FitOptions {
    let mut options = FitOptions::default();
    options.robust = false;
    options
}

fn fitted() -> Surface {
    fit_surface(&quotes(&market(1.0)), plain()).unwrap().surface
}

fn scattered(low: f64, high: f64, stride: f64) -> Vec<f64> {
    (0..POINTS).map(|i| low + (high - low) * (i as f64 * i as f64 * stride).fract()).collect()
}

fn time<T>(criterion: &mut Criterion, name: &str, mut job: impl FnMut() -> T) {
    criterion.bench_function(name, |bencher| bencher.iter(&mut job));
}

/// Times `point(index)` at every index.
fn time_each(criterion: &mut Criterion, name: &str, point: impl Fn(usize) -> f64) {
    let mut out = vec![0.0; POINTS];
    time(criterion, name, || {
        black_box(&mut out).iter_mut().enumerate().for_each(|(i, out)| *out = point(i));
    });
}

fn in_regit_1(smile: &RawSvi) -> regit_svi_1::RawSvi {
    let [a, b, rho, m, sigma] = smile.parameters();
    regit_svi_1::RawSvi::new(a, b, rho, m, sigma).unwrap()
}

fn in_regit_2(smile: &RawSvi) -> regit_svi::RawSvi {
    let [a, b, rho, m, sigma] = smile.parameters();
    regit_svi::RawSvi::new(a, b, rho, m, sigma).unwrap()
}

fn in_volsurf(&(t, smile): &(f64, RawSvi)) -> Box<dyn SmileSection> {
    let [a, b, rho, m, sigma] = smile.parameters();
    Box::new(volsurf::smile::SviSmile::new(FORWARD, t, a, b, rho, m, sigma).unwrap())
}

fn evaluation(criterion: &mut Criterion) {
    let surface = fitted();
    let slices = surface.svi_slices().unwrap();
    let (k, t) = (scattered(-0.5, 0.3, 0.618_034), scattered(0.003, 4.0, 0.414_214));
    let (smile, mut out) = (slices[20].1, vec![0.0; POINTS]);
    let (first, second) = (in_regit_1(&smile), in_regit_2(&smile));
    time(criterion, "slice/volsmith", || {
        smile.evaluate(Quantity::TotalVariance, &k, black_box(&mut out)).unwrap();
    });
    time_each(criterion, "slice/regit-svi 1", |i| first.total_variance(k[i]));
    time_each(criterion, "slice/regit-svi 2", |i| second.total_variance(k[i]));

    let first = slices.iter().map(|(t, smile)| (*t, in_regit_1(smile))).collect();
    let first = regit_svi_1::Surface::from_slices(first).unwrap();
    let second = slices.iter().map(|(t, smile)| (*t, in_regit_2(smile))).collect();
    let second = regit_svi::Surface::from_slices(second).unwrap();
    let (tenors, smiles) = slices.iter().map(|slice| (slice.0, in_volsurf(slice))).unzip();
    let third = volsurf::surface::PiecewiseSurface::new(tenors, smiles).unwrap();
    let strikes: Vec<f64> = k.iter().map(|k| FORWARD * k.exp()).collect();
    time(criterion, "surface/volsmith", || {
        surface.implied_vol_into(&k, &t, black_box(&mut out)).unwrap();
    });
    time_each(criterion, "surface/volsmith by point", |i| surface.implied_vol(k[i], t[i]).unwrap());
    time_each(criterion, "surface/regit-svi 1", |i| first.implied_vol(k[i], t[i]).unwrap());
    time_each(criterion, "surface/regit-svi 2", |i| second.implied_vol(k[i], t[i]).unwrap());
    time_each(criterion, "surface/volsurf", |i| {
        third.black_vol(Tenor(t[i]), Strike(strikes[i])).unwrap().0
    });
}

fn implied_vol(criterion: &mut Criterion) {
    let strikes: Vec<f64> =
        scattered(0.0, 0.75, 0.618_034).iter().map(|k| FORWARD * k.exp()).collect();
    let option = |i: usize| European::new(FORWARD, strikes[i], 1.0, OptionKind::Call, 1.0);
    let prices: Vec<f64> = (0..POINTS).map(|i| option(i).unwrap().price(0.25).unwrap()).collect();
    let mut out = vec![0.0; POINTS];
    time(criterion, "implied vol/volsmith", || {
        implied_vols_into(|i| Ok((option(i)?, prices[i])), black_box(&mut out));
    });
    time_each(criterion, "implied vol/volsmith by point", |i| {
        option(i).unwrap().implied_vol(prices[i]).unwrap()
    });
    time_each(criterion, "implied vol/implied-vol", |i| {
        let call = ImpliedBlackVolatility::builder().is_call(true).expiry(1.0).forward(FORWARD);
        let call = call.strike(strikes[i]).option_price(prices[i]).build_unchecked();
        call.calculate::<DefaultSpecialFn>().unwrap()
    });
}

/// Times `verdict` on every neighbouring pair of smiles.
fn time_pairs<S, T>(criterion: &mut Criterion, name: &str, smiles: &[S], verdict: fn(&S, &S) -> T) {
    time(criterion, name, || {
        for pair in black_box(smiles).windows(2) {
            black_box(verdict(&pair[0], &pair[1]));
        }
    });
}

fn verdicts(c: &mut Criterion) {
    use regit_svi::no_arb::{butterfly, calendar};
    use regit_svi_1::arbitrage;

    let surface = fitted();
    let ours: Vec<RawSvi> = surface.svi_slices().unwrap().iter().map(|slice| slice.1).collect();
    let (first, second): (Vec<_>, Vec<_>) =
        ours.iter().map(|s| (in_regit_1(s), in_regit_2(s))).unzip();
    time_pairs(c, "butterfly/volsmith", &ours, |x, _| is_butterfly_free(x));
    time_pairs(c, "butterfly/volsmith with report", &ours, |x, _| butterfly_scan(x, KRange::ALL));
    time_pairs(c, "butterfly/regit-svi 1", &first, |x, _| arbitrage::is_butterfly_free(x));
    time_pairs(c, "butterfly/regit-svi 2", &second, |x, _| butterfly::butterfly_scan(x, -1.0, 1.0));
    time_pairs(c, "calendar/volsmith", &ours, is_calendar_free);
    time_pairs(c, "calendar/volsmith with report", &ours, |x, y| calendar_scan(x, y, KRange::ALL));
    time_pairs(c, "calendar/regit-svi 1", &first, arbitrage::is_calendar_free);
    time_pairs(c, "calendar/regit-svi 2", &second, |x, y| calendar::calendar_scan(x, y, -1.0, 1.0));
    time(c, "whole surface/volsmith", || surface.check_arbitrage());
}

/// Prints how well `fit` does, by the exact checks, and times it. A failed expiry is `None`.
fn time_fit(
    criterion: &mut Criterion,
    name: &str,
    market: &[Expiry],
    fit: impl Fn() -> Vec<Option<[f64; 5]>>,
) {
    let smile = |found: Option<[f64; 5]>| {
        found.and_then(|[a, b, rho, m, s]| RawSvi::new(a, b, rho, m, s).ok())
    };
    let (smiles, expiries): (Vec<RawSvi>, Vec<&Expiry>) = fit()
        .into_iter()
        .zip(market)
        .filter_map(|(found, expiry)| Some((smile(found)?, expiry)))
        .unzip();
    let errors = smiles.iter().zip(expiries).flat_map(|(smile, (t, k, vol))| {
        k.iter().zip(vol).map(|(&k, vol)| (smile.implied_vol(k, *t).unwrap() - vol).powi(2))
    });
    println!(
        "{name}: {} expiries fitted, RMSE {:.1} bp, {} with negative density, {} pairs cross",
        smiles.len(),
        1e4 * (errors.sum::<f64>() / (140 * smiles.len()) as f64).sqrt(),
        smiles.iter().filter(|smile| !is_butterfly_free(smile)).count(),
        smiles.windows(2).filter(|pair| !is_calendar_free(&pair[0], &pair[1])).count(),
    );
    time(criterion, name, fit);
}

fn fits(criterion: &mut Criterion) {
    let (market, last) = (market(1.004), fitted());
    let ours = quotes(&market);
    let raw = |surface: Surface| {
        surface.svi_slices().unwrap().iter().map(|slice| Some(slice.1.parameters())).collect()
    };
    time_fit(criterion, "fit/volsmith", &market, || {
        raw(fit_surface(&ours, plain()).unwrap().surface)
    });
    time_fit(criterion, "fit/volsmith from the last", &market, || {
        raw(refit_surface(&ours, plain(), &last).unwrap().surface)
    });
    let triples = |(t, k, vol): &Expiry| -> Vec<_> {
        k.iter().zip(vol).map(|(&k, vol)| (k, vol * vol * t, 1.0)).collect()
    };
    let mut apart = |name: &str, fit: &dyn Fn(&Expiry) -> Option<[f64; 5]>| {
        time_fit(criterion, name, &market, || market.iter().map(fit).collect());
    };
    apart("fit/regit-svi 1", &|expiry| {
        let quotes = regit_svi_1::quotes_from_triples(&triples(expiry)).ok()?;
        let s = regit_svi_1::calibration::calibrate_slice(&quotes).ok()?.slice;
        Some([s.a, s.b, s.rho, s.m, s.sigma])
    });
    let refusal = std::sync::Once::new();
    apart("fit/regit-svi 2", &|expiry| {
        let quotes = regit_svi::quotes_from_triples(&triples(expiry)).ok()?;
        let fit = regit_svi::calibration::calibrate_slice(&quotes);
        let fit = fit.inspect_err(|error| refusal.call_once(|| println!("regit-svi 2: {error}")));
        Some(fit.ok()?.slice().parameters().into())
    });
    apart("fit/volsurf", &|(t, k, vol)| {
        let quotes: Vec<_> = k.iter().zip(vol).map(|(k, &vol)| (FORWARD * k.exp(), vol)).collect();
        let s = volsurf::smile::SviSmile::calibrate(FORWARD, *t, &quotes).ok()?;
        Some([s.a(), s.b(), s.rho(), s.m(), s.sigma()])
    });
}

criterion_group! {
    name = benches;
    config = Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_millis(300))
        .measurement_time(Duration::from_secs(1));
    targets = evaluation, implied_vol, verdicts, fits
}
criterion_main!(benches);
