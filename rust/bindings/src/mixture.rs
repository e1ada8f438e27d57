//! `volsmith.MixtureSmile`.

use pyo3::prelude::*;
use pyo3::types::{PyTuple, PyType};
use volsmith::mixture;

use crate::arrays::{Object, Out, Value, apply_by_row, vector};
use crate::errors::OrRaise;

/// One expiry of a mixture surface: S / F = X L, for a discrete X and a lognormal L, each of mean 1.
///
/// X takes the ascending `nodes`, which include 1. `values` are the prices of its out-of-the-money
/// options there, zero at both ends. `variance` is that of ln L.
#[pyclass(module = "volsmith", frozen, eq, from_py_object)]
#[derive(Clone, PartialEq)]
pub struct MixtureSmile(pub mixture::MixtureSmile);

type Floats<'py> = Bound<'py, PyTuple>;

#[pymethods]
impl MixtureSmile {
    #[new]
    fn new(nodes: &Object<'_>, values: &Object<'_>, variance: f64) -> PyResult<Self> {
        let (nodes, values) = (vector("nodes", nodes)?, vector("values", values)?);
        mixture::MixtureSmile::new(nodes, values, variance).map(Self).or_raise()
    }

    #[getter]
    fn variance(&self) -> f64 {
        self.0.parts().2
    }

    /// The probability of each node.
    #[getter]
    fn weights<'py>(&self, py: Python<'py>) -> PyResult<Floats<'py>> {
        PyTuple::new(py, self.0.weights())
    }

    /// w(k), which is vol^2 t.
    #[pyo3(signature = (k, out=None))]
    fn total_variance<'py>(&self, k: &Object<'py>, out: Out<'_, 'py>) -> Value<'py> {
        apply_by_row(["k"], [k], out, |[k]| Ok(self.0.total_variance(k)))
    }

    #[getter]
    fn nodes<'py>(&self, py: Python<'py>) -> PyResult<Floats<'py>> {
        PyTuple::new(py, self.0.parts().0)
    }

    #[getter]
    fn values<'py>(&self, py: Python<'py>) -> PyResult<Floats<'py>> {
        PyTuple::new(py, self.0.parts().1)
    }

    /// sqrt(w(k) / t).
    #[pyo3(signature = (k, t, out=None))]
    fn implied_vol<'py>(&self, k: &Object<'py>, t: &Object<'py>, out: Out<'_, 'py>) -> Value<'py> {
        apply_by_row(["k", "t"], [k, t], out, |[k, t]| self.0.implied_vol(k, t))
    }

    fn __repr__(&self) -> String {
        format!(
            "<MixtureSmile: {} nodes, w(0) = {:.6}>",
            self.0.weights().len(),
            self.0.atm_total_variance()
        )
    }

    fn __hash__(&self, py: Python<'_>) -> PyResult<isize> {
        self.values(py)?.hash()
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<(Bound<'py, PyType>, Floats<'py>)> {
        let arguments = (self.nodes(py)?, self.values(py)?, self.variance());
        Ok((py.get_type::<Self>(), arguments.into_pyobject(py)?))
    }
}
