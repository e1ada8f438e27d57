//! The exact checks. Reports leave as tuples, which `volsmith.arbitrage` gives their names.

use pyo3::prelude::*;
use volsmith::arbitrage::{self, ButterflyReport, CalendarReport, KRange, Method, Verdict};

use crate::errors::OrRaise;
use crate::raw::RawSvi;
use crate::surface::Surface;

/// `(is_free, worst_k, depth, intervals, wings_hold)`
type Scan = (bool, f64, f64, Vec<(f64, f64)>, bool);
/// `(left slope, right slope, variance_is_positive)`
type Wings = (f64, f64, bool);
/// The verdict's name, and the `(k, t)` of a violation.
type Proof = (&'static str, Option<(f64, f64)>);

fn butterfly(report: ButterflyReport) -> (Scan, Wings) {
    let ButterflyReport { is_free, worst_k, min_g, wings_hold, variance_is_positive, .. } = report;
    (
        (is_free, worst_k, min_g, report.intervals, wings_hold),
        (report.left_wing_slope, report.right_wing_slope, variance_is_positive),
    )
}

fn calendar(report: CalendarReport) -> Scan {
    (report.is_free, report.worst_k, report.min_gap, report.intervals, report.wings_hold)
}

fn proof(verdict: Option<Verdict>) -> Proof {
    match verdict {
        Some(Verdict::Free) => ("free", None),
        Some(Verdict::Violated { k, weight }) => ("violated", Some((k, weight))),
        Some(Verdict::Falls { k, weight }) => ("falls", Some((k, weight))),
        Some(_) => ("undecided", None),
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
fn butterfly_scan(smile: RawSvi, k_lo: f64, k_hi: f64) -> PyResult<(Scan, Wings)> {
    Ok(butterfly(arbitrage::butterfly_scan(&smile.0, KRange::new(k_lo, k_hi).or_raise()?)))
}

#[pyfunction]
fn calendar_scan(early: RawSvi, late: RawSvi, k_lo: f64, k_hi: f64) -> PyResult<Scan> {
    Ok(calendar(arbitrage::calendar_scan(&early.0, &late.0, KRange::new(k_lo, k_hi).or_raise()?)))
}

type Checked = (bool, f64, Vec<(Scan, Wings)>, Vec<Scan>, Vec<Proof>, [&'static str; 4]);

fn method(method: Method) -> &'static str {
    match method {
        Method::Exact => "exact",
        Method::ByConstruction => "by construction",
        Method::IntervalProof => "interval proof",
        Method::Sampled => "sampled",
        _ => "not checked",
    }
}

/// The proofs begin with that for the times before the first expiry.
#[pyfunction]
fn check_surface(py: Python<'_>, surface: &Surface) -> PyResult<Checked> {
    let report = crate::long::run(py, || Ok(surface.0.check_arbitrage()))?;
    let methods = report.methods;
    Ok((
        report.is_free,
        report.free_until,
        report.butterfly.into_iter().map(butterfly).collect(),
        report.calendar.into_iter().flatten().map(calendar).collect(),
        [report.before].into_iter().chain(report.between).map(proof).collect(),
        [methods.slices, methods.before, methods.between, methods.beyond].map(method),
    ))
}

/// `(mass, mean, negative_mass, intervals)`
#[pyfunction]
fn density_report(smile: RawSvi) -> (f64, f64, f64, Vec<(f64, f64)>) {
    let report = smile.0.density_report();
    (report.mass, report.mean, report.negative_mass, report.intervals)
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(density_report, module)?)?;
    module.add_function(wrap_pyfunction!(is_butterfly_free, module)?)?;
    module.add_function(wrap_pyfunction!(is_calendar_free, module)?)?;
    module.add_function(wrap_pyfunction!(butterfly_scan, module)?)?;
    module.add_function(wrap_pyfunction!(calendar_scan, module)?)?;
    module.add_function(wrap_pyfunction!(check_surface, module)?)
}
