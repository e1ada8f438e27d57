//! American options, for the chain reader. A row that has no result gives NaN.
//!
//! A row is a vol or a price, then the spot, strike, time, kind, rate and dividend yield.

use pyo3::prelude::*;
use volsmith::Result;
use volsmith::american::American;

use crate::arrays::{Object, apply_by_row};
use crate::black::kind;

fn each_row<'py>(
    first: &'static str,
    columns: &[Object<'py>; 7],
    formula: fn(&American, f64) -> Result<f64>,
) -> PyResult<Object<'py>> {
    let names = [first, "spot", "strike", "t", "kind", "rate", "dividend_yield"];
    apply_by_row(names, columns.each_ref(), None, |[x, spot, strike, t, sign, rate, dividend]| {
        let option = American::new(spot, strike, t, kind(sign), rate, dividend);
        Ok(option.and_then(|option| formula(&option, x)).unwrap_or(f64::NAN))
    })
}

#[pyfunction]
fn american_premium(columns: [Object<'_>; 7]) -> PyResult<Object<'_>> {
    each_row("vol", &columns, American::premium)
}

#[pyfunction]
fn american_implied_vol(columns: [Object<'_>; 7]) -> PyResult<Object<'_>> {
    each_row("price", &columns, American::implied_vol)
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(american_premium, module)?)?;
    module.add_function(wrap_pyfunction!(american_implied_vol, module)?)
}
