//! `volsmith.RawSvi`.

use pyo3::prelude::*;
use pyo3::types::{PyTuple, PyType};
use volsmith::arbitrage::KRange;
use volsmith::raw::Quantity;
use volsmith::shift::Shift;

use crate::arrays::{Object, Out, Value, apply};
use crate::errors::OrRaise;

/// The smile w(k) = a + b (rho (k - m) + sqrt((k - m)^2 + sigma^2)), in total variance.
///
/// Needs b >= 0, |rho| < 1, sigma > 0 and a minimum that is not negative; a may be negative.
#[pyclass(module = "volsmith", frozen, eq, from_py_object)]
#[derive(Clone, Copy, PartialEq)]
pub struct RawSvi(pub volsmith::RawSvi);

impl RawSvi {
    #[inline(always)]
    fn evaluate<'py>(
        &self,
        quantity: Quantity,
        point: fn(&volsmith::RawSvi, f64) -> f64,
        k: &Object<'py>,
        out: Out<'_, 'py>,
    ) -> Value<'py> {
        apply(
            ["k"],
            [k],
            out,
            |[k]| Ok(point(&self.0, k)),
            |[k], out| self.0.evaluate(quantity, k, out),
        )
    }
}

#[pymethods]
impl RawSvi {
    #[new]
    fn new(a: f64, b: f64, rho: f64, m: f64, sigma: f64) -> PyResult<Self> {
        volsmith::RawSvi::new(a, b, rho, m, sigma).map(Self).or_raise()
    }

    #[getter]
    fn a(&self) -> f64 {
        self.0.parameters()[0]
    }

    #[getter]
    fn b(&self) -> f64 {
        self.0.parameters()[1]
    }

    #[getter]
    fn rho(&self) -> f64 {
        self.0.parameters()[2]
    }

    #[getter]
    fn m(&self) -> f64 {
        self.0.parameters()[3]
    }

    #[getter]
    fn sigma(&self) -> f64 {
        self.0.parameters()[4]
    }

    /// (a, b, rho, m, sigma).
    #[getter]
    fn parameters<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyTuple>> {
        PyTuple::new(py, self.0.parameters())
    }

    /// Where total variance is least.
    #[getter]
    fn k_min(&self) -> f64 {
        self.0.k_min()
    }

    /// The least total variance.
    #[getter]
    fn w_min(&self) -> f64 {
        self.0.w_min()
    }

    /// w(0).
    #[getter]
    fn atm_total_variance(&self) -> f64 {
        self.0.atm_total_variance()
    }

    /// w'(0).
    #[getter]
    fn atm_skew(&self) -> f64 {
        self.0.atm_skew()
    }

    /// w''(0).
    #[getter]
    fn atm_curvature(&self) -> f64 {
        self.0.atm_curvature()
    }

    /// b (1 - rho), the limit of w / |k| as k falls.
    #[getter]
    fn left_wing_slope(&self) -> f64 {
        self.0.left_wing_slope()
    }

    /// b (1 + rho), the limit of w / k as k rises.
    #[getter]
    fn right_wing_slope(&self) -> f64 {
        self.0.right_wing_slope()
    }

    /// w(k), which is vol^2 t.
    #[pyo3(signature = (k, out=None))]
    fn total_variance<'py>(&self, k: &Object<'py>, out: Out<'_, 'py>) -> Value<'py> {
        self.evaluate(Quantity::TotalVariance, volsmith::RawSvi::total_variance, k, out)
    }

    /// dw/dk.
    #[pyo3(signature = (k, out=None))]
    fn w_prime<'py>(&self, k: &Object<'py>, out: Out<'_, 'py>) -> Value<'py> {
        self.evaluate(Quantity::WPrime, volsmith::RawSvi::w_prime, k, out)
    }

    /// d2w/dk2.
    #[pyo3(signature = (k, out=None))]
    fn w_double_prime<'py>(&self, k: &Object<'py>, out: Out<'_, 'py>) -> Value<'py> {
        self.evaluate(Quantity::WDoublePrime, volsmith::RawSvi::w_double_prime, k, out)
    }

    /// The factor that gives the density its sign: negative where there is butterfly arbitrage.
    #[pyo3(signature = (k, out=None))]
    fn g<'py>(&self, k: &Object<'py>, out: Out<'_, 'py>) -> Value<'py> {
        self.evaluate(Quantity::G, volsmith::RawSvi::g, k, out)
    }

    /// The risk-neutral density of ln(S / F) at k.
    #[pyo3(signature = (k, out=None))]
    fn density<'py>(&self, k: &Object<'py>, out: Out<'_, 'py>) -> Value<'py> {
        self.evaluate(Quantity::Density, volsmith::RawSvi::density, k, out)
    }

    /// Black's d1 = -k / sqrt(w) + sqrt(w) / 2.
    #[pyo3(signature = (k, out=None))]
    fn d1<'py>(&self, k: &Object<'py>, out: Out<'_, 'py>) -> Value<'py> {
        self.evaluate(Quantity::D1, volsmith::RawSvi::d1, k, out)
    }

    /// Black's d2 = -k / sqrt(w) - sqrt(w) / 2.
    #[pyo3(signature = (k, out=None))]
    fn d2<'py>(&self, k: &Object<'py>, out: Out<'_, 'py>) -> Value<'py> {
        self.evaluate(Quantity::D2, volsmith::RawSvi::d2, k, out)
    }

    /// sqrt(w(k) / t).
    #[pyo3(signature = (k, t, out=None))]
    fn implied_vol<'py>(&self, k: &Object<'py>, t: &Object<'py>, out: Out<'_, 'py>) -> Value<'py> {
        apply(
            ["k", "t"],
            [k, t],
            out,
            |[k, t]| self.0.implied_vol(k, t),
            |[k, t], out| self.0.implied_vol_into(k, t, out),
        )
    }

    /// The integral of the density from k_lo to k_hi, in closed form.
    #[pyo3(signature = (k_lo=f64::NEG_INFINITY, k_hi=f64::INFINITY))]
    fn density_integral(&self, k_lo: f64, k_hi: f64) -> PyResult<f64> {
        Ok(self.0.density_integral(KRange::new(k_lo, k_hi).or_raise()?))
    }

    /// The smile with these amounts added to its parameters; an error if that is no valid smile.
    #[pyo3(signature = (*, a=0.0, b=0.0, rho=0.0))]
    fn shifted(&self, a: f64, b: f64, rho: f64) -> PyResult<Self> {
        self.0.shifted(a, b, rho).map(Self).or_raise()
    }

    /// The smile whose vol at the money, at maturity t, is higher by exactly `amount`. Only a moves.
    fn with_atm_vol_shift(&self, amount: f64, t: f64) -> PyResult<Self> {
        self.0.shifted_at(Shift { atm_vol: amount, ..Shift::default() }, t).map(Self).or_raise()
    }

    fn __repr__(&self) -> String {
        let [a, b, rho, m, sigma] = self.0.parameters();
        format!("RawSvi(a={a:?}, b={b:?}, rho={rho:?}, m={m:?}, sigma={sigma:?})")
    }

    fn __hash__(&self, py: Python<'_>) -> PyResult<isize> {
        self.parameters(py)?.hash()
    }

    fn __reduce__<'py>(
        &self,
        py: Python<'py>,
    ) -> PyResult<(Bound<'py, PyType>, Bound<'py, PyTuple>)> {
        Ok((py.get_type::<Self>(), self.parameters(py)?))
    }
}
