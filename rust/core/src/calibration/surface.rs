//! Fits every expiry at once, and returns only what the exact checks have passed.

use super::constraints::{MARGIN, Watch};
use super::descent::Descent;
use super::problem::{Conditions, Problem, State};
use super::ssvi;
use super::wings::Wings;
use crate::arbitrage::{Verdict, is_butterfly_free, is_calendar_free, prove_blend, prove_shift};
use crate::errors::{Error, Result};
use crate::raw::RawSvi;
use crate::surface::{Extrapolation, Surface};
use crate::types::SmileQuotes;

/// The penalty's weight starts at this multiple of an expiry's weight, so the smiles first find
/// their quotes and are then pressed into order.
const FIRST_STIFFNESS: f64 = 3.0;
const STIFFENING: f64 = 10.0;
const MAX_STAGES: usize = 30;
/// Steps in one stage, and the relative gain at which a rough and a final stage stop.
const STEPS: usize = 60;
const ROUGH: f64 = 1e-2;
const FINE: f64 = 1e-4;

/// Choices for [`fit_surface`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FitOptions {
    /// Whether total variance must rise with time. Not so when each expiry has its own underlying.
    pub calendar: bool,
    /// Whether quotes far from the smile lose weight, by Cauchy's loss.
    pub robust: bool,
}

impl Default for FitOptions {
    fn default() -> Self {
        Self { calendar: true, robust: true }
    }
}

/// The result of [`fit_surface`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SurfaceFit {
    /// Free of arbitrage at every strike and time.
    pub surface: Surface,
    /// Levenberg-Marquardt steps taken.
    pub steps: usize,
    /// Whether the descent ended with no surface that could be proved free, so that this is a
    /// cruder one: one shape for all expiries, or flat smiles.
    pub fell_back: bool,
}

/// The SVI surface with no static arbitrage that is closest to the quotes in weighted vol, as far
/// as a local search finds. Expiries must ascend.
pub fn fit_surface(quotes: &[SmileQuotes], options: FitOptions) -> Result<SurfaceFit> {
    let surface = |smiles: Vec<RawSvi>| {
        let slices = quotes.iter().map(|quotes| quotes.t).zip(smiles).collect();
        Ok(Surface::from_slices(slices, Extrapolation::Shift)?.with_calendar(options.calendar))
    };
    // The same rules on the number and order of expiries, before any work is done.
    surface(vec![RawSvi::ZERO; quotes.len()])?;
    let conditions =
        if options.calendar { Conditions::ButterflyAndCalendar } else { Conditions::Butterfly };
    let mut problem = Problem::new(quotes, conditions, options.robust);
    if options.calendar {
        ssvi::order_units(&mut problem.targets);
    }
    let start = ssvi::start(&problem.targets);
    let mut descent = Descent::new(quotes.len());
    let found = tighten(&mut problem, &mut descent, start.clone(), options.robust, certify);
    let fell_back = found.is_none();
    let flat = problem.targets.iter().map(|target| RawSvi::flat(target.unit.powi(2))).collect();
    let smiles = found.or_else(|| certify(&mut problem, &start)).unwrap_or(flat);
    Ok::<_, Error>(SurfaceFit { surface: surface(smiles)?, steps: descent.steps, fell_back })
}

/// Descends under an ever stiffer penalty until `accept` passes the smiles.
pub(super) fn tighten(
    problem: &mut Problem,
    descent: &mut Descent,
    mut smiles: Vec<Wings>,
    robust: bool,
    accept: impl Fn(&mut Problem, &[Wings]) -> Option<Vec<RawSvi>>,
) -> Option<Vec<RawSvi>> {
    let shortfall =
        |state: &State| state.hinges.iter().fold(0.0, |most: f64, row| most.max(-row.value));
    problem.stiffness = FIRST_STIFFNESS * problem.mean_mass();
    for stage in 0..MAX_STAGES {
        let mut state = descent.run(problem, problem.state(smiles), ROUGH, STEPS);
        // Weights need a few rounds to settle.
        let settled = stage >= 3 && shortfall(&state) < 0.7 * MARGIN;
        if settled {
            state = descent.run(problem, state, FINE, STEPS);
        }
        if (settled || stage > 10)
            && let Some(free) = accept(problem, &state.smiles)
        {
            return Some(free);
        }
        if shortfall(&state) > 0.3 * MARGIN {
            problem.stiffness = (STIFFENING * problem.stiffness).min(1e9 * problem.mean_mass());
        }
        problem.update_ties(&state);
        if robust && !settled {
            for (target, smile) in problem.targets.iter_mut().zip(&state.smiles) {
                target.resist_outliers(smile);
            }
        }
        smiles = state.smiles;
    }
    None
}

/// The smiles, if they make a surface that is proved free for all time. If not, each guard that
/// let something through is made stricter.
fn certify(problem: &mut Problem, smiles: &[Wings]) -> Option<Vec<RawSvi>> {
    let raw: Vec<RawSvi> = smiles.iter().map(|smile| smile.raw().ok()).collect::<Option<_>>()?;
    let free: Vec<bool> = raw.iter().map(is_butterfly_free).collect();
    let calendar = problem.conditions == Conditions::ButterflyAndCalendar;
    let mut passed = true;
    for (j, guard) in problem.guards.iter_mut().enumerate() {
        let mut holds = free[j] && (j == 0 || !calendar || is_calendar_free(&raw[j - 1], &raw[j]));
        let mut heed = |verdict: Verdict, watch: &dyn Fn(f64, f64) -> Watch| {
            if let Verdict::Violated { k, weight } = verdict {
                guard.watches.push(watch(k, weight));
            }
            holds &= verdict == Verdict::Free;
        };
        if j > 0 && free[j - 1] && free[j] {
            heed(prove_blend(&raw[j - 1], &raw[j]), &|_, weight| Watch::Blend(weight));
        }
        if j + 1 == raw.len() && free[j] {
            let shift =
                |k, weight: f64| raw[j].total_variance(k) * weight / (1.0 - weight).max(1e-6);
            heed(prove_shift(&raw[j]), &|k, weight| Watch::Shift(shift(k, weight)));
        }
        if !holds {
            guard.tighten();
        }
        passed &= holds;
    }
    passed.then_some(raw)
}
