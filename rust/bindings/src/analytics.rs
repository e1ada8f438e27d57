//! Greeks, which come as several arrays at once, and the bare formulas behind `volsmith.compat`.

use pyo3::prelude::*;
use volsmith::black::European;
use volsmith::shift::Sticky;
use volsmith::surface::Greeks;
use volsmith::{OptionKind, interrupt, raw};

use crate::arrays::{Object, Value, apply_by_row, vector};
use crate::errors::usage;
use crate::surface::Surface;
use crate::{black, long};

pub fn sticky(name: &str) -> PyResult<Sticky> {
    match name {
        "strike" => Ok(Sticky::Strike),
        "moneyness" => Ok(Sticky::Moneyness),
        _ => Err(usage("sticky must be \"strike\" or \"moneyness\"")),
    }
}

/// Eight values for each row of strike, t and sign, in the order of `volsmith.Greeks`.
#[pyfunction]
fn greeks<'py>(
    surface: &Surface,
    columns: [Object<'py>; 3],
    rule: &str,
    spot: f64,
) -> PyResult<Bound<'py, numpy::PyArray1<f64>>> {
    let (py, rule) = (columns[0].py(), sticky(rule)?);
    let (strikes, times) = (vector("strike", &columns[0])?, vector("t", &columns[1])?);
    let signs = vector("kind", &columns[2])?;
    let values = long::run(py, || {
        let mut values = Vec::with_capacity(8 * strikes.len());
        let rows = strikes.iter().zip(&times).zip(&signs).enumerate();
        for (row, ((&strike, &t), &sign)) in
            rows.take_while(|row| row.0 % 64 > 0 || !interrupt::requested())
        {
            let found = surface.0.greeks(strike, t, black::kind(sign), rule, spot);
            let Greeks { price, delta, gamma, vega, theta, rho, vanna, volga, .. } =
                found.map_err(|error| if strikes.len() > 1 { error.at(row) } else { error })?;
            values.extend([price, delta, gamma, vega, theta, rho, vanna, volga]);
        }
        Ok(values)
    })?;
    Ok(numpy::PyArray1::from_vec(py, values))
}

/// `w`, `w'`, `w''` or `g`, by its position in that list.
#[pyfunction]
fn unchecked_svi<'py>(k: &Object<'py>, parameters: [f64; 5], which: usize) -> Value<'py> {
    apply_by_row(["k"], [k], None, |[k]| Ok(raw::unchecked(parameters, k)[which.min(3)]))
}

#[pyfunction]
fn black_vega(columns: [Object<'_>; 5]) -> Value<'_> {
    let names = ["vol", "forward", "strike", "t", "discount"];
    apply_by_row(names, columns.each_ref(), None, |[vol, forward, strike, t, discount]| {
        European::new(forward, strike, t, OptionKind::Call, discount)?.vega(vol)
    })
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(greeks, module)?)?;
    module.add_function(wrap_pyfunction!(unchecked_svi, module)?)?;
    module.add_function(wrap_pyfunction!(black_vega, module)?)
}
