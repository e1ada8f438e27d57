//! Every condition on a surface, at all strikes and times.

use super::butterfly::{
    ButterflyReport, WING_BOUND, butterfly_scan, is_butterfly_free, is_free_at_scale,
};
use super::calendar::{CalendarReport, calendar_scan};
use super::family::{Verdict, prove_blend, prove_shift};
use super::range::KRange;
use super::{closed_form, construction, sampled};
use crate::raw::RawSvi;
use crate::surface::{Extrapolation, Interpolation, Slice, Surface};

/// How a verdict was reached.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// By the sign of a polynomial, in exact arithmetic where rounding could matter.
    Exact,
    /// It follows from the other verdicts, or from a mixture's conditions, which are checked exactly.
    ByConstruction,
    /// By bounds that hold over whole ranges.
    IntervalProof,
    /// At finitely many points. This can find arbitrage, and cannot exclude it.
    Sampled,
    /// Nothing is claimed.
    NotChecked,
}

/// The method behind each part of a [`SurfaceReport`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Methods {
    /// For the smiles and for their order.
    pub slices: Method,
    /// For the times before the first expiry.
    pub before: Method,
    /// For the times between expiries.
    pub between: Method,
    /// For the times after the last expiry.
    pub beyond: Method,
}

/// What [`Surface::check_arbitrage`] found. The weight of each violation is its time.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SurfaceReport {
    /// One for each expiry.
    pub butterfly: Vec<ButterflyReport>,
    /// One for each pair of neighbours; `None` where the calendar condition does not apply.
    pub calendar: Option<Vec<CalendarReport>>,
    /// The times before the first expiry; `None` where that has butterfly arbitrage itself.
    pub before: Option<Verdict>,
    /// The times between each pair of neighbours; `None` where one has butterfly arbitrage itself.
    pub between: Vec<Option<Verdict>>,
    /// The surface is free at every time up to this one, which may be infinite.
    pub free_until: f64,
    /// Whether `free_until` reaches the last expiry.
    pub is_free: bool,
    /// How each verdict was reached.
    pub methods: Methods,
}

impl Surface {
    /// Checks the smiles, their order, and the times before, between and after them.
    pub fn check_arbitrage(&self) -> SurfaceReport {
        let slices = self.slices();
        let smile = |(_, slice): &(f64, Slice)| match slice {
            Slice::Svi(smile) => butterfly_scan(smile, KRange::ALL),
            Slice::Mixture(smile) => construction::butterfly(smile),
            Slice::Interpolated(_) => sampled::butterfly(slice),
        };
        let order = |pair: &[(f64, Slice)]| match (&pair[0].1, &pair[1].1) {
            (Slice::Svi(early), Slice::Svi(late)) => calendar_scan(early, late, KRange::ALL),
            (Slice::Mixture(early), Slice::Mixture(late)) => construction::calendar(early, late),
            (early, late) => sampled::calendar(early, late),
        };
        let butterfly: Vec<_> = slices.iter().map(smile).collect();
        let calendar: Option<Vec<_>> =
            self.calendar().then(|| slices.windows(2).map(order).collect());
        let up_to = |j: usize| {
            (butterfly[j.saturating_sub(1)].is_free && butterfly[j].is_free)
                .then(|| self.check_up_to(j))
        };
        let mut between: Vec<_> = (0..slices.len()).map(up_to).collect();
        let ordered = |j: usize| j == 0 || calendar.as_ref().is_none_or(|all| all[j - 1].is_free);
        let first_fault =
            (0..slices.len()).find(|&j| between[j] != Some(Verdict::Free) || !ordered(j));
        let free_until = match first_fault {
            Some(0) => 0.0,
            Some(j) => slices[j - 1].0,
            None => self.horizon(),
        };
        let (before, is_free, methods) = (between.remove(0), first_fault.is_none(), self.methods());
        SurfaceReport { butterfly, calendar, before, between, free_until, is_free, methods }
    }

    fn methods(&self) -> Methods {
        use Method::{ByConstruction, Exact, IntervalProof, NotChecked, Sampled};
        if self.is_mixture() {
            let [slices, before, between, beyond] = [ByConstruction; 4];
            return Methods { slices, before, between, beyond };
        }
        let (raw, closed) = (self.slices()[0].1.as_svi().is_some(), self.ssvi().is_some());
        let between = match self.interpolation() {
            Interpolation::Price => ByConstruction,
            Interpolation::Parameters => Sampled,
            _ if raw => IntervalProof,
            _ => Sampled,
        };
        let beyond = match self.extrapolation() {
            _ if !raw => NotChecked,
            Extrapolation::FlatVol if !closed => Exact,
            _ => IntervalProof,
        };
        let before = if closed { IntervalProof } else { ByConstruction };
        Methods { slices: if raw { Exact } else { Sampled }, before, between, beyond }
    }

    /// The times from the expiry before `j`, or from zero, to expiry `j`. Both smiles are free.
    fn check_up_to(&self, j: usize) -> Verdict {
        let (to, late) = &self.slices()[j];
        let from = j.checked_sub(1).map_or(0.0, |j| self.slices()[j].0);
        if let Some((ssvi, thetas)) = self.ssvi() {
            let (start, end) = (j.checked_sub(1).map_or(0.0, |j| thetas[j].1), thetas[j].1);
            let short_of = |theta: f64, t: f64| {
                self.total_variance(0.0, t).is_ok_and(|now| (now < theta) == (start < end))
            };
            let time = |theta| bisect(from.max(1e-100 * to), *to, 1e-12, |t| short_of(theta, t));
            return closed_form::prove(ssvi, start, end, self.calendar()).placed(time);
        }
        // Scaling a smile down is safe: g is concave in the scale, and not negative at zero.
        let Some((_, early)) = j.checked_sub(1).map(|j| &self.slices()[j]) else {
            return Verdict::Free;
        };
        let verdict = match (self.interpolation(), early.as_svi().zip(late.as_svi())) {
            (Interpolation::Price, _) => Verdict::Free,
            (Interpolation::Parameters, Some((early, late))) => {
                sampled::parameters(early, late, self.calendar())
            }
            (_, Some((early, late))) => prove_blend(early, late),
            (_, None) => sampled::blend(early, late),
        };
        verdict.placed(|weight| from + weight * (to - from))
    }

    /// How long a surface that is free at its last expiry stays so.
    fn horizon(&self) -> f64 {
        let (t, last) = &self.slices()[self.slices().len() - 1];
        let Some(last) = last.as_svi() else {
            return if self.is_mixture() { f64::INFINITY } else { *t };
        };
        t * match (self.extrapolation(), self.ssvi()) {
            (Extrapolation::Shift, _) => 1.0 + largest_shift(last) / last.atm_total_variance(),
            (Extrapolation::FlatVol, None) => largest_scale(last),
            (Extrapolation::FlatVol, Some((ssvi, thetas))) => {
                let theta = thetas[thetas.len() - 1].1;
                let holds = |scale: f64| {
                    closed_form::prove(ssvi, theta, scale * theta, self.calendar()) == Verdict::Free
                };
                if holds(f64::INFINITY) { f64::INFINITY } else { bisect(1.0, 1e12, 1e-6, holds) }
            }
        }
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
