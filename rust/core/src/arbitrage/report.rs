//! Every condition on a surface, at all strikes and times.

use super::butterfly::{
    ButterflyReport, WING_BOUND, butterfly_scan, is_butterfly_free, is_free_at_scale,
};
use super::calendar::{CalendarReport, calendar_scan};
use super::family::{Verdict, prove_blend, prove_shift};
use super::range::KRange;
use crate::raw::RawSvi;
use crate::surface::{Extrapolation, Surface};

/// What [`Surface::check_arbitrage`] found.
///
/// Times before the first expiry need no entry: they scale its smile down, and `g` is concave in
/// the scale and not negative at zero.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SurfaceReport {
    /// One for each expiry.
    pub butterfly: Vec<ButterflyReport>,
    /// One for each pair of neighbours; `None` where the calendar condition does not apply.
    pub calendar: Option<Vec<CalendarReport>>,
    /// Butterfly arbitrage at the times between each pair of neighbours; `None` where one of the
    /// two has it already.
    pub between: Vec<Option<Verdict>>,
    /// The surface is proved free at every time up to this one, which may be infinite.
    pub free_until: f64,
    /// Whether `free_until` reaches the last expiry.
    pub is_free: bool,
}

impl Surface {
    /// Checks the smiles, their order, the times between them and the times after the last.
    pub fn check_arbitrage(&self) -> SurfaceReport {
        let slices = self.slices();
        let butterfly: Vec<_> =
            slices.iter().map(|(_, s)| butterfly_scan(s, KRange::ALL)).collect();
        let pairs = || slices.windows(2).map(|pair| (&pair[0].1, &pair[1].1));
        let scans = || pairs().map(|(early, late)| calendar_scan(early, late, KRange::ALL));
        let calendar: Option<Vec<_>> = self.calendar().then(|| scans().collect());
        let blend = |((early, late), ends): (_, &[ButterflyReport])| {
            ends.iter().all(|end| end.is_free).then(|| prove_blend(early, late))
        };
        let between: Vec<_> = pairs().zip(butterfly.windows(2)).map(blend).collect();
        let reached = |j: usize| match j.checked_sub(1) {
            None => butterfly[0].is_free,
            Some(pair) => {
                between[pair] == Some(Verdict::Free)
                    && calendar.as_ref().is_none_or(|reports| reports[pair].is_free)
            }
        };
        let first_fault = (0..slices.len()).find(|&j| !reached(j));
        let (last_t, last) = &slices[slices.len() - 1];
        let free_until = match (first_fault, self.extrapolation()) {
            (Some(0), _) => 0.0,
            (Some(j), _) => slices[j - 1].0,
            (None, Extrapolation::FlatVol) => last_t * largest_scale(last),
            (None, Extrapolation::Shift) => {
                last_t * (1.0 + largest_shift(last) / last.atm_total_variance())
            }
        };
        SurfaceReport { butterfly, calendar, between, free_until, is_free: first_fault.is_none() }
    }
}

/// The last value found to hold in a geometric bisection, to a relative `tolerance`.
fn bisect(mut good: f64, mut bad: f64, tolerance: f64, holds: impl Fn(f64) -> bool) -> f64 {
    while bad > good * (1.0 + tolerance) {
        let middle = good.sqrt() * bad.sqrt();
        if holds(middle) { good = middle } else { bad = middle }
    }
    good
}

/// `g` is concave in the scale, so the free multiples of a smile form an interval.
fn largest_scale(smile: &RawSvi) -> f64 {
    if smile.b == 0.0 {
        return f64::INFINITY;
    }
    let beyond_the_wing_bound = (WING_BOUND / smile.b).min(1e300);
    bisect(1.0, beyond_the_wing_bound, 1e-9, |scale| is_free_at_scale(smile, scale))
}

fn largest_shift(smile: &RawSvi) -> f64 {
    if prove_shift(smile) == Verdict::Free {
        return f64::INFINITY;
    }
    let holds = |shift: f64| {
        let shifted = RawSvi { a: smile.a + shift, ..*smile };
        is_butterfly_free(&shifted) && prove_blend(smile, &shifted) == Verdict::Free
    };
    let level = smile.atm_total_variance().max(1e-200);
    if holds(1e-9 * level) { bisect(1e-9 * level, 1e9 * level, 1e-6, holds) } else { 0.0 }
}
