//! Calendar arbitrage between two smiles: total variance that falls with time at some fixed `k`.
//!
//! In the later smile's variable of [`Rational`], `2 x (w_late - w_early) = s - sqrt(q)` for
//! polynomials `s` and `q`. That is negative exactly where `s` or `s^2 - q` is.

use std::cmp::Ordering;

use super::butterfly::{wing_slope, with_exact_sign};
use super::range::{KRange, Rational};
use crate::math::polynomial::{Polynomial, Ring};
use crate::math::signs::{Formula, is_negative_somewhere};
use crate::raw::RawSvi;

/// What [`calendar_scan`] found. The flags are exact; positions and depths are rounded.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct CalendarReport {
    /// No interval of violation. Smiles that touch are free.
    pub is_free: bool,
    /// Where `w_late - w_early` is least; infinite when that is a limit in a wing.
    pub worst_k: f64,
    /// `w_late - w_early` there.
    pub min_gap: f64,
    /// Every interval of `k` on which total variance falls, ascending.
    pub intervals: Vec<(f64, f64)>,
    /// Whether the later smile is at least as steep, in the wings that the range reaches.
    pub wings_hold: bool,
}

#[derive(Clone, Copy)]
enum Part {
    Linear,
    Squared,
    /// Changes sign wherever the gap turns, and at some spurious points.
    Slope,
}

struct Gap<'a>(&'a RawSvi, &'a RawSvi, Part);

impl Formula for Gap<'_> {
    fn build<T: Ring>(&self) -> Polynomial<T> {
        let Self(&RawSvi { a, b, rho, m, sigma }, late, part) = *self;
        let Rational { e, k, w, d } = Rational::of(late, 1.0);
        let twice = |c: f64| Polynomial::of(&[0.0, 2.0 * c]);
        let u = k - twice(m);
        let radius_squared = u.squared() + twice(sigma).squared();
        let s = w - twice(a) - u.clone() * b * rho;
        match part {
            Part::Linear => s,
            Part::Squared => s.squared() - radius_squared * b * b,
            Part::Slope => {
                (d - e.clone() * b * rho).squared() * &radius_squared - (u * &e * b).squared()
            }
        }
    }
}

/// Whether `late` is nowhere below `early` on the real line. Exact.
pub fn is_calendar_free(early: &RawSvi, late: &RawSvi) -> bool {
    ![Part::Squared, Part::Linear]
        .iter()
        .any(|&part| is_negative_somewhere(&Gap(early, late, part)))
}

/// The verdict of [`is_calendar_free`] on a range, with where and how deep the arbitrage is.
pub fn calendar_scan(early: &RawSvi, late: &RawSvi, range: KRange) -> CalendarReport {
    let parts = [Part::Linear, Part::Squared].map(|p| range.negative(late, &Gap(early, late, p)));
    let intervals = union(parts.concat());
    let steeper = |side: f64| (wing_slope(late, side) - wing_slope(early, side)).sign();
    let gap = |k: f64| {
        if k.is_finite() {
            return late.total_variance(k) - early.total_variance(k);
        }
        let side = k.signum();
        match steeper(side) {
            Ordering::Less => f64::NEG_INFINITY,
            Ordering::Greater => f64::INFINITY,
            Ordering::Equal => late.a - early.a - late.b * (side + late.rho) * (late.m - early.m),
        }
    };
    // At these two points the slope polynomial can have a double root, which is no sign change.
    let extra = [early.m, late.k_min()];
    let (worst_k, min_gap) = range.lowest(late, &Gap(early, late, Part::Slope), &extra, gap);
    let holds = |end: f64| end.is_finite() || steeper(end.signum()).is_ge();
    CalendarReport {
        is_free: intervals.is_empty(),
        worst_k,
        min_gap: with_exact_sign(min_gap, &intervals),
        intervals,
        wings_hold: holds(range.low) && holds(range.high),
    }
}

fn union(mut intervals: Vec<(f64, f64)>) -> Vec<(f64, f64)> {
    intervals.sort_by(|x, y| x.0.total_cmp(&y.0));
    intervals.dedup_by(|next, kept| {
        let overlaps = next.0 <= kept.1;
        if overlaps {
            kept.1 = kept.1.max(next.1);
        }
        overlaps
    });
    intervals
}
