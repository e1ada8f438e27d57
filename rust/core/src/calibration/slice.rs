//! Fits one smile.

use super::descent::Descent;
use super::problem::{Conditions, Problem};
use super::surface::tighten;
use super::wings::Wings;
use super::{quasi_explicit, ssvi};
use crate::arbitrage::is_butterfly_free;
use crate::errors::{Error, Result};
use crate::math::tridiagonal::N;
use crate::raw::RawSvi;
use crate::types::SmileQuotes;

const STEPS: usize = 300;
const TOLERANCE: f64 = 1e-10;

/// The smile closest to the quotes in weighted vol, among those with no butterfly arbitrage if
/// `butterfly_free`. Needs five strikes.
pub fn calibrate_slice(quotes: &SmileQuotes, butterfly_free: bool) -> Result<RawSvi> {
    let strikes = quotes.distinct_strikes();
    if strikes < N {
        return Err(Error::Usage(format!(
            "a smile has {N} parameters, so it needs quotes at {N} strikes or more, not {strikes}"
        )));
    }
    let problem = |conditions| Problem::new(std::slice::from_ref(quotes), conditions, false);
    let open = problem(Conditions::None);
    let polish = |start: Wings| {
        Descent::new(1).run(&open, open.state(vec![start]), TOLERANCE, STEPS).smiles[0]
    };
    let cost = |smile: &RawSvi| {
        let error = |k: f64, vol: f64| (smile.total_variance(k) / quotes.t).sqrt() - vol;
        open.targets[0].quotes().map(|(k, vol, weight)| weight * error(k, vol).powi(2)).sum::<f64>()
    };
    let plain = ssvi::start(&open.targets)[0];
    let starts = quasi_explicit::starts(&open.targets[0]).into_iter().chain([plain]);
    let mut found: Vec<(Wings, RawSvi)> =
        starts.map(polish).filter_map(|smile| Some((smile, smile.raw().ok()?))).collect();
    found.sort_by(|x, y| cost(&x.1).total_cmp(&cost(&y.1)));

    // The limit that the coordinates of the fit cannot reach.
    let (sum, total) =
        open.targets[0].quotes().fold((0.0, 0.0), |s, q| (s.0 + q.1 * q.2, s.1 + q.2));
    let flat = RawSvi::flat((sum / total).powi(2) * quotes.t);
    let allowed = |smile: &RawSvi| !butterfly_free || is_butterfly_free(smile);
    let mut candidates: Vec<RawSvi> = found.iter().map(|found| found.1).filter(allowed).collect();
    if let Some(&(best, _)) = found.first().filter(|best| !allowed(&best.1)) {
        candidates.extend(
            [best, plain]
                .into_iter()
                .filter_map(|start| {
                    tighten(
                        &mut problem(Conditions::Butterfly),
                        &mut Descent::new(1),
                        vec![start],
                        false,
                        certify,
                    )
                })
                .flatten(),
        );
    }
    Ok(candidates
        .into_iter()
        .fold(flat, |best, next| if cost(&next) < cost(&best) { next } else { best }))
}

fn certify(problem: &mut Problem, smiles: &[Wings]) -> Option<Vec<RawSvi>> {
    let free = smiles[0].raw().ok().filter(is_butterfly_free);
    if free.is_none() {
        problem.guards[0].tighten();
    }
    free.map(|smile| vec![smile])
}
