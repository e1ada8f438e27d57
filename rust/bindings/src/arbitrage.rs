//! The exact checks. Reports leave as tuples, which `volsmith.arbitrage` gives their names.

use pyo3::prelude::*;
use volsmith::arbitrage::{self, ButterflyReport, CalendarReport, KRange, Verdict};

use crate::errors::OrRaise;
use crate::raw::RawSvi;
use crate::surface::Surface;

/// `(is_free, worst_k, depth, intervals, wings_hold)`
type Scan = (bool, f64, f64, Vec<(f64, f64)>, bool);
/// The verdict's name, and the `(k, weight)` of a violation.
type Proof = (&'static str, Option<(f64, f64)>);

fn butterfly(report: ButterflyReport) -> (Scan, bool) {
    let ButterflyReport { is_free, worst_k, min_g, wings_hold, variance_is_positive, .. } = report;
    ((is_free, worst_k, min_g, report.intervals, wings_hold), variance_is_positive)
}

fn calendar(report: CalendarReport) -> Scan {
    (report.is_free, report.worst_k, report.min_gap, report.intervals, report.wings_hold)
}

fn proof(verdict: Option<Verdict>) -> Proof {
    match verdict {
        Some(Verdict::Free) => ("free", None),
        Some(Verdict::Violated { k, weight }) => ("violated", Some((k, weight))),
        Some(Verdict::Undecided) => ("undecided", None),
        None => ("skipped", None),
    }
}

/// Whether the smile has no butterfly arbitrage anywhere on the real line. Exact.
#[pyfunction]
fn is_butterfly_free(smile: RawSvi) -> bool {
    arbitrage::is_butterfly_free(&smile.0)
}

/// Whether `late` is nowhere below `early` on the real line. Exact.
#[pyfunction]
fn is_calendar_free(early: RawSvi, late: RawSvi) -> bool {
    arbitrage::is_calendar_free(&early.0, &late.0)
}

#[pyfunction]
fn butterfly_scan(smile: RawSvi, k_lo: f64, k_hi: f64) -> PyResult<(Scan, bool)> {
    Ok(butterfly(arbitrage::butterfly_scan(&smile.0, KRange::new(k_lo, k_hi).or_raise()?)))
}

#[pyfunction]
fn calendar_scan(early: RawSvi, late: RawSvi, k_lo: f64, k_hi: f64) -> PyResult<Scan> {
    Ok(calendar(arbitrage::calendar_scan(&early.0, &late.0, KRange::new(k_lo, k_hi).or_raise()?)))
}

type Checked = (bool, f64, Vec<(Scan, bool)>, Vec<Scan>, Vec<Proof>);

#[pyfunction]
fn check_surface(py: Python<'_>, surface: &Surface) -> Checked {
    let report = py.detach(|| surface.0.check_arbitrage());
    (
        report.is_free,
        report.free_until,
        report.butterfly.into_iter().map(butterfly).collect(),
        report.calendar.into_iter().flatten().map(calendar).collect(),
        report.between.into_iter().map(proof).collect(),
    )
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(is_butterfly_free, module)?)?;
    module.add_function(wrap_pyfunction!(is_calendar_free, module)?)?;
    module.add_function(wrap_pyfunction!(butterfly_scan, module)?)?;
    module.add_function(wrap_pyfunction!(calendar_scan, module)?)?;
    module.add_function(wrap_pyfunction!(check_surface, module)?)
}
