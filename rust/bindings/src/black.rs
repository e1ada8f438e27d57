//! Black's formula. `volsmith.black` holds the public signatures.
//!
//! A row is a vol or a price, then the option in forward form (six values) or spot form (seven).

use pyo3::prelude::*;
use pyo3::types::PyFloat;
use volsmith::black::European;
use volsmith::{Error, OptionKind, Result};

use crate::arrays::{Object, apply_by_row};
use crate::errors::usage;

const SHAPE: &str = "a row has six or seven values";

/// Python passes a call as 1 and a put as -1.
pub fn kind(sign: f64) -> OptionKind {
    if sign > 0.0 { OptionKind::Call } else { OptionKind::Put }
}

/// The sign for a kind, or an array of signs for an array of kinds.
pub fn signs<'py>(kind: &Object<'py>) -> PyResult<Object<'py>> {
    match kind.extract::<&str>() {
        Ok("call") => Ok(PyFloat::new(kind.py(), 1.0).into_any()),
        Ok("put") => Ok(PyFloat::new(kind.py(), -1.0).into_any()),
        _ => kind.py().import("volsmith._arrays")?.call_method1("signs", (kind,)),
    }
}

#[inline]
fn parse(row: &[f64]) -> Result<(f64, European)> {
    match *row {
        [x, forward, strike, t, sign, discount] => {
            Ok((x, European::new(forward, strike, t, kind(sign), discount)?))
        }
        [x, spot, strike, t, sign, rate, dividend_yield] => {
            Ok((x, European::on_spot(spot, strike, t, kind(sign), rate, dividend_yield)?))
        }
        _ => Err(Error::Usage(SHAPE.into())),
    }
}

fn each_row<'py>(
    first: &'static str,
    columns: &[Object<'py>],
    point: impl Fn(&[f64]) -> Result<f64> + Sync,
) -> PyResult<Object<'py>> {
    if let Ok(columns) = <&[_; 6]>::try_from(columns) {
        let names = [first, "forward", "strike", "t", "kind", "discount"];
        return apply_by_row(names, columns.each_ref(), None, |row| point(&row));
    }
    let columns = <&[_; 7]>::try_from(columns).map_err(|_| usage(SHAPE))?;
    let names = [first, "spot", "strike", "t", "kind", "rate", "dividend_yield"];
    apply_by_row(names, columns.each_ref(), None, |row| point(&row))
}

fn implied_vol(row: &[f64], bounds: (f64, f64)) -> Result<f64> {
    parse(row).and_then(|(price, option)| option.implied_vol_within(price, bounds))
}

#[pyfunction]
fn black_price(columns: Vec<Object<'_>>) -> PyResult<Object<'_>> {
    each_row("vol", &columns, |row| parse(row).and_then(|(vol, option)| option.price(vol)))
}

#[pyfunction]
fn black_implied_vol(
    columns: Vec<Object<'_>>,
    bounds: (f64, f64),
    strict: bool,
) -> PyResult<Object<'_>> {
    each_row("price", &columns, |row| match implied_vol(row, bounds) {
        Err(_) if !strict => Ok(f64::NAN),
        result => result,
    })
}

/// Why each of these rows has no vol.
#[pyfunction]
fn black_reasons(rows: Vec<Vec<f64>>, bounds: (f64, f64)) -> Vec<String> {
    let reason = |row: &[f64]| implied_vol(row, bounds).err().map(|error| error.to_string());
    rows.iter().map(|row| reason(row).unwrap_or_else(|| "an input is NaN".into())).collect()
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(black_price, module)?)?;
    module.add_function(wrap_pyfunction!(black_implied_vol, module)?)?;
    module.add_function(wrap_pyfunction!(black_reasons, module)?)
}
