//! The fitters. `volsmith.calibration` decides what goes into them.

use pyo3::prelude::*;
use volsmith::SmileQuotes;
use volsmith::calibration::{self, FitOptions};

use crate::arrays::{Object, vector};
use crate::errors::OrRaise;
use crate::raw::RawSvi;
use crate::surface::{Surface, with_curves};

/// One expiry's quotes, checked and sorted.
#[pyclass(module = "volsmith._core", frozen, from_py_object)]
#[derive(Clone)]
struct Quotes(SmileQuotes);

#[pymethods]
impl Quotes {
    #[new]
    fn new(t: f64, k: &Object<'_>, iv: &Object<'_>, weights: &Object<'_>) -> PyResult<Self> {
        let (k, iv, weights) = (vector("k", k)?, vector("iv", iv)?, vector("weights", weights)?);
        SmileQuotes::new(t, &k, &iv, &weights).map(Self).or_raise()
    }

    #[getter]
    fn atm_vol(&self) -> f64 {
        self.0.atm_vol()
    }

    #[getter]
    fn scatter(&self) -> f64 {
        self.0.scatter()
    }
}

#[pyfunction]
fn calibrate_slice(py: Python<'_>, quotes: &Quotes, butterfly_free: bool) -> PyResult<RawSvi> {
    py.detach(|| calibration::calibrate_slice(&quotes.0, butterfly_free)).map(RawSvi).or_raise()
}

/// The surface, the steps taken, and whether the fit fell back on a crude surface.
#[pyfunction]
fn fit_surface(
    quotes: Vec<Quotes>,
    forwards: &Object<'_>,
    discounts: &Object<'_>,
    calendar: bool,
    robust: bool,
) -> PyResult<(Surface, usize, bool)> {
    let quotes: Vec<SmileQuotes> = quotes.into_iter().map(|quotes| quotes.0).collect();
    let mut options = FitOptions::default();
    (options.calendar, options.robust) = (calendar, robust);
    let fit = forwards.py().detach(|| calibration::fit_surface(&quotes, options)).or_raise()?;
    Ok((with_curves(fit.surface, Some(forwards), Some(discounts))?, fit.steps, fit.fell_back))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Quotes>()?;
    module.add_function(wrap_pyfunction!(calibrate_slice, module)?)?;
    module.add_function(wrap_pyfunction!(fit_surface, module)?)
}
