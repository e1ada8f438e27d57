//! The other forms of SVI. `volsmith.forms` holds the public classes.

use pyo3::prelude::*;
use volsmith::convert::NaturalSvi;
use volsmith::jw::SviJw;
use volsmith::ssvi::{Phi, Rho, Ssvi};

use crate::arrays::{Object, apply_by_row};
use crate::errors::{OrRaise, usage};
use crate::raw::RawSvi;

#[pyfunction]
fn natural_to_raw(parameters: [f64; 5]) -> PyResult<RawSvi> {
    let [delta, mu, rho, omega, zeta] = parameters;
    Ok(RawSvi(NaturalSvi::new(delta, mu, rho, omega, zeta).or_raise()?.to_raw()))
}

#[pyfunction]
fn raw_to_natural(smile: RawSvi) -> [f64; 5] {
    smile.0.to_natural().parameters()
}

fn jw([v, psi, p, c, v_min, t]: [f64; 6]) -> PyResult<SviJw> {
    SviJw::new(v, psi, p, c, v_min, t).or_raise()
}

#[pyfunction]
fn check_jw(parameters: [f64; 6]) -> PyResult<()> {
    jw(parameters).map(drop)
}

#[pyfunction]
fn jw_to_raw(parameters: [f64; 6]) -> PyResult<RawSvi> {
    jw(parameters)?.to_raw().map(RawSvi).or_raise()
}

#[pyfunction]
fn raw_to_jw(smile: RawSvi, t: f64) -> PyResult<[f64; 6]> {
    Ok(smile.0.to_jw(t).or_raise()?.parameters())
}

/// `[rho]` or `[alpha, beta]`, the kind of `phi`, and its parameters.
pub type Parts = (Vec<f64>, &'static str, Vec<f64>);

pub fn parts(ssvi: &Ssvi) -> PyResult<Parts> {
    let rho = match ssvi.parts().0 {
        Rho::Constant(rho) => vec![rho],
        Rho::Tanh { alpha, beta } => vec![alpha, beta],
    };
    match ssvi.parts().1 {
        Phi::PowerLaw { eta, gamma } => Ok((rho, "power_law", vec![eta, gamma])),
        Phi::SimplePower { eta, gamma } => Ok((rho, "simple_power", vec![eta, gamma])),
        Phi::Heston { lambda } => Ok((rho, "heston", vec![lambda])),
        other => Err(usage(format!("{other:?} has no Python form"))),
    }
}

/// An SSVI or eSSVI form, built from its [`Parts`].
#[pyclass(module = "volsmith._core", frozen, from_py_object)]
#[derive(Clone, Copy)]
pub struct ClosedForm(pub Ssvi);

impl ClosedForm {
    /// `f(theta)` where `theta` has a smile, and NaN for NaN.
    fn at(&self, theta: f64, f: impl Fn(volsmith::RawSvi) -> f64) -> volsmith::Result<f64> {
        if theta.is_nan() { Ok(theta) } else { self.0.slice_at(theta).map(f) }
    }
}

#[pymethods]
impl ClosedForm {
    #[new]
    fn new(rho: Vec<f64>, kind: &str, phi: Vec<f64>) -> PyResult<Self> {
        let rho = match rho[..] {
            [rho] => Rho::Constant(rho),
            [alpha, beta] => Rho::Tanh { alpha, beta },
            _ => return Err(usage("rho takes one or two parameters")),
        };
        let phi = match (kind, &phi[..]) {
            ("power_law", &[eta, gamma]) => Phi::PowerLaw { eta, gamma },
            ("simple_power", &[eta, gamma]) => Phi::SimplePower { eta, gamma },
            ("heston", &[lambda]) => Phi::Heston { lambda },
            _ => {
                return Err(usage(
                    "a Phi comes from Phi.power_law, Phi.simple_power or Phi.heston",
                ));
            }
        };
        Ssvi::new(rho, phi).map(Self).or_raise()
    }

    fn phi<'py>(&self, theta: &Object<'py>) -> PyResult<Object<'py>> {
        apply_by_row(["theta"], [theta], None, |[theta]| {
            self.at(theta, |_| self.0.parts().1.at(theta))
        })
    }

    fn total_variance<'py>(&self, k: &Object<'py>, theta: &Object<'py>) -> PyResult<Object<'py>> {
        apply_by_row(["k", "theta"], [k, theta], None, |[k, theta]| {
            self.at(theta, |smile| smile.total_variance(k))
        })
    }

    fn slice_at(&self, theta: f64) -> PyResult<RawSvi> {
        self.0.slice_at(theta).map(RawSvi).or_raise()
    }

    /// The butterfly and the calendar condition.
    fn conditions(&self, theta: f64) -> PyResult<(bool, bool)> {
        self.slice_at(theta)?;
        Ok((self.0.butterfly_condition(theta), self.0.calendar_condition(theta)))
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<ClosedForm>()?;
    module.add_function(wrap_pyfunction!(natural_to_raw, module)?)?;
    module.add_function(wrap_pyfunction!(raw_to_natural, module)?)?;
    module.add_function(wrap_pyfunction!(check_jw, module)?)?;
    module.add_function(wrap_pyfunction!(jw_to_raw, module)?)?;
    module.add_function(wrap_pyfunction!(raw_to_jw, module)?)
}
