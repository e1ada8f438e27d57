//! `volsmith.Surface`.

use std::path::PathBuf;

use pyo3::prelude::*;
use pyo3::types::{PyTuple, PyType};

use crate::arrays::{Object, apply, apply_by_row, vector};
use crate::black;
use crate::errors::{OrRaise, usage};
use crate::raw::RawSvi;

/// Implied vol as a function of k = ln(strike / forward) and t in years.
///
/// Comes from `fit`, `Surface.from_slices` or `Surface.load`.
#[pyclass(module = "volsmith", frozen, eq)]
#[derive(PartialEq)]
pub struct Surface(pub volsmith::Surface);

/// Attaches whichever curves are given.
pub fn with_curves(
    mut surface: volsmith::Surface,
    forwards: Option<&Object<'_>>,
    discounts: Option<&Object<'_>>,
) -> PyResult<Surface> {
    if let Some(forwards) = forwards {
        surface = surface.with_forwards(&vector("forwards", forwards)?).or_raise()?;
    }
    if let Some(discounts) = discounts {
        surface = surface.with_discounts(&vector("discounts", discounts)?).or_raise()?;
    }
    Ok(Surface(surface))
}

fn slice(index: usize, item: &Object<'_>) -> PyResult<(f64, volsmith::RawSvi)> {
    let pair = item
        .extract()
        .and_then(|[t, smile]: [Object<'_>; 2]| Ok((t.extract()?, smile.extract::<RawSvi>()?.0)));
    pair.map_err(|_: PyErr| usage(format!("the slice at index {index} must be a pair (t, RawSvi)")))
}

#[pymethods]
impl Surface {
    /// Joins (t, RawSvi) pairs, in ascending t, linearly in total variance at fixed k.
    ///
    /// `forwards` and `discounts` hold one value for each slice. After the last slice, "flat_vol"
    /// keeps the vol of each k, and "shift" adds the money's growth in variance to every k.
    /// `calendar=False` says that each expiry has its own underlying. Arbitrage is not refused:
    /// ask `check_arbitrage()`.
    #[staticmethod]
    #[pyo3(signature = (slices, *, forwards=None, discounts=None, extrapolation="flat_vol", calendar=true))]
    fn from_slices(
        slices: &Object<'_>,
        forwards: Option<&Object<'_>>,
        discounts: Option<&Object<'_>>,
        extrapolation: &str,
        calendar: bool,
    ) -> PyResult<Self> {
        let slices = slices.try_iter()?.enumerate().map(|(index, item)| slice(index, &item?));
        let (slices, extrapolation) =
            (slices.collect::<PyResult<_>>()?, extrapolation.parse().or_raise()?);
        let surface = volsmith::Surface::from_slices(slices, extrapolation).or_raise()?;
        with_curves(surface.with_calendar(calendar), forwards, discounts)
    }

    /// Reads a file written by `save`, in this or any earlier release.
    #[staticmethod]
    fn load(py: Python<'_>, path: PathBuf) -> PyResult<Self> {
        py.detach(|| volsmith::Surface::load(path)).map(Self).or_raise()
    }

    /// Reads the text that `to_json` gives.
    #[classmethod]
    fn from_json(_class: &Bound<'_, PyType>, text: &str) -> PyResult<Self> {
        volsmith::Surface::from_json(text).map(Self).or_raise()
    }

    /// Writes JSON, so that the file holds either its old content or all of the new.
    fn save(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        py.detach(|| self.0.save(path)).or_raise()
    }

    /// The text that `save` writes.
    fn to_json(&self) -> String {
        self.0.to_json()
    }

    /// ((t, smile), ...), ascending.
    #[getter]
    fn slices<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyTuple>> {
        PyTuple::new(py, self.0.slices().iter().map(|&(t, smile)| (t, RawSvi(smile))))
    }

    /// The forward at each slice, or None if the surface has none.
    #[getter]
    fn forwards<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyTuple>>> {
        self.0.forwards().map(|values| PyTuple::new(py, values)).transpose()
    }

    /// The discount factor at each slice, or None if the surface has none.
    #[getter]
    fn discounts<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyTuple>>> {
        self.0.discounts().map(|values| PyTuple::new(py, values)).transpose()
    }

    /// "flat_vol" or "shift".
    #[getter]
    fn extrapolation(&self) -> &'static str {
        self.0.extrapolation().name()
    }

    /// Whether the calendar condition applies.
    #[getter]
    fn calendar(&self) -> bool {
        self.0.calendar()
    }

    /// w(k, t), which is vol^2 t.
    #[pyo3(signature = (k, t, out=None))]
    fn total_variance<'py>(
        &self,
        k: &Object<'py>,
        t: &Object<'py>,
        out: Option<&Object<'py>>,
    ) -> PyResult<Object<'py>> {
        apply(
            ["k", "t"],
            [k, t],
            out,
            |[k, t]| self.0.total_variance(k, t),
            |[k, t], out| self.0.total_variance_into(k, t, out),
        )
    }

    /// Black's vol at log-moneyness k.
    #[pyo3(signature = (k, t, out=None))]
    fn implied_vol<'py>(
        &self,
        k: &Object<'py>,
        t: &Object<'py>,
        out: Option<&Object<'py>>,
    ) -> PyResult<Object<'py>> {
        apply(
            ["k", "t"],
            [k, t],
            out,
            |[k, t]| self.0.implied_vol(k, t),
            |[k, t], out| self.0.implied_vol_into(k, t, out),
        )
    }

    /// The risk-neutral density of ln(S / F) at k.
    #[pyo3(signature = (k, t, out=None))]
    fn density<'py>(
        &self,
        k: &Object<'py>,
        t: &Object<'py>,
        out: Option<&Object<'py>>,
    ) -> PyResult<Object<'py>> {
        apply(
            ["k", "t"],
            [k, t],
            out,
            |[k, t]| self.0.density(k, t),
            |[k, t], out| self.0.density_into(k, t, out),
        )
    }

    /// The forward for delivery at t; an error if the surface has none.
    #[pyo3(signature = (t, out=None))]
    fn forward<'py>(&self, t: &Object<'py>, out: Option<&Object<'py>>) -> PyResult<Object<'py>> {
        apply_by_row(["t"], [t], out, |[t]| self.0.forward(t))
    }

    /// The discount factor to t; 1 if the surface has none.
    #[pyo3(signature = (t, out=None))]
    fn discount<'py>(&self, t: &Object<'py>, out: Option<&Object<'py>>) -> PyResult<Object<'py>> {
        apply_by_row(["t"], [t], out, |[t]| self.0.discount(t))
    }

    /// Black's vol at a strike in price units.
    #[pyo3(signature = (strike, t, out=None))]
    fn vol_at_strike<'py>(
        &self,
        strike: &Object<'py>,
        t: &Object<'py>,
        out: Option<&Object<'py>>,
    ) -> PyResult<Object<'py>> {
        apply_by_row(["strike", "t"], [strike, t], out, |[strike, t]| {
            self.0.vol_at_strike(strike, t)
        })
    }

    /// The discounted price of a European option. `kind` is "call", "put", or an array of them.
    #[pyo3(signature = (strike, t, kind, out=None))]
    fn price<'py>(
        &self,
        strike: &Object<'py>,
        t: &Object<'py>,
        kind: &Object<'py>,
        out: Option<&Object<'py>>,
    ) -> PyResult<Object<'py>> {
        let sign = black::signs(kind)?;
        apply_by_row(["strike", "t", "kind"], [strike, t, &sign], out, |[strike, t, sign]| {
            self.0.price(strike, t, black::kind(sign))
        })
    }

    /// Checks the smiles, their order, the times between them and the times after the last.
    fn check_arbitrage<'py>(this: &Bound<'py, Self>) -> PyResult<Object<'py>> {
        this.py().import("volsmith.arbitrage")?.call_method1("_check_surface", (this,))
    }

    fn __repr__(&self) -> String {
        let slices = self.0.slices();
        let (count, first, last) = (slices.len(), slices[0].0, slices[slices.len() - 1].0);
        format!(
            "<Surface: {count} svi slices, t from {first:.6} to {last:.6}, then {}>",
            self.extrapolation()
        )
    }

    fn __hash__(&self, py: Python<'_>) -> PyResult<isize> {
        self.slices(py)?.hash()
    }

    /// A pickle holds the versioned JSON, so it opens in later releases too.
    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<(Object<'py>, (String,))> {
        Ok((py.get_type::<Self>().getattr("from_json")?, (self.0.to_json(),)))
    }
}
