//! `volsmith.Surface`.

use std::path::PathBuf;

use pyo3::prelude::*;
use pyo3::types::{PyTuple, PyType};
use volsmith::Slice;
use volsmith::shift::Shift;

use crate::arrays::{Object, Value, vector};
use crate::errors::{OrRaise, usage};
use crate::forms::{ClosedForm, parts};
use crate::interpolated::InterpolatedSmile;
use crate::mixture::MixtureSmile;
use crate::raw::RawSvi;

/// Implied vol as a function of k = ln(strike / forward) and t in years.
///
/// Comes from `fit`, `Surface.from_slices`, `Surface.from_ssvi` or `Surface.load`.
#[pyclass(module = "volsmith", frozen, eq)]
#[derive(PartialEq)]
pub struct Surface(pub volsmith::Surface);

/// Sets the rule between expiries, and attaches whichever curves are given.
pub fn finished(
    surface: volsmith::Surface,
    interpolation: Option<&str>,
    forwards: Option<&Object<'_>>,
    discounts: Option<&Object<'_>>,
) -> PyResult<Surface> {
    let interpolation = interpolation.map_or(Ok(surface.interpolation()), str::parse).or_raise()?;
    let mut surface = surface.with_interpolation(interpolation).or_raise()?;
    if let Some(forwards) = forwards {
        surface = surface.with_forwards(&vector("forwards", forwards)?).or_raise()?;
    }
    if let Some(discounts) = discounts {
        surface = surface.with_discounts(&vector("discounts", discounts)?).or_raise()?;
    }
    Ok(Surface(surface))
}

/// Each item as a time and a value.
fn pairs<'py, T>(
    items: &[Object<'py>],
    form: &str,
    value: impl Fn(&Object<'py>) -> Option<T>,
) -> PyResult<Vec<(f64, T)>> {
    let pair = |(index, item): (usize, &Object<'py>)| {
        let pair = item
            .extract()
            .ok()
            .and_then(|[t, x]: [Object<'py>; 2]| t.extract().ok().zip(value(&x)));
        pair.ok_or_else(|| usage(format!("the item at index {index} must be a pair {form}")))
    };
    items.iter().enumerate().map(pair).collect()
}

fn listed<'py>(items: &Object<'py>) -> PyResult<Vec<Object<'py>>> {
    items.try_iter()?.take(volsmith::surface::MAX_SLICES + 1).collect()
}

impl Surface {
    /// Says so when a shift has taken a surface out of its closed form.
    fn successor(
        &self,
        py: Python<'_>,
        next: volsmith::Result<volsmith::Surface>,
    ) -> PyResult<Self> {
        let next = next.or_raise()?;
        if self.0.ssvi().is_some() && next.ssvi().is_none() {
            let category = py.import("volsmith.errors")?.getattr("VolsmithWarning")?;
            let message =
                c"a shifted SSVI surface is made of its raw slices, so it also differs at \
                other times than the expiries: measure the shift against surface.shifted()";
            PyErr::warn(py, &category, message, 1)?;
        }
        Ok(Self(next))
    }
}

#[pymethods]
impl Surface {
    /// Joins (t, smile) pairs, in ascending t. Arbitrage is not refused: ask `check_arbitrage()`.
    ///
    /// `forwards` and `discounts` hold one value for each slice. At fixed k, `interpolation` blends
    /// total "variance" or "price", or moves the raw "parameters". After the last slice, "flat_vol"
    /// keeps the vol of each k, and "shift" adds the money's growth in variance to every k.
    /// `calendar=False` says that each expiry has its own underlying.
    #[staticmethod]
    #[pyo3(signature = (slices, *, forwards=None, discounts=None, interpolation="variance", extrapolation="flat_vol", calendar=true))]
    fn from_slices(
        slices: &Object<'_>,
        forwards: Option<&Object<'_>>,
        discounts: Option<&Object<'_>>,
        interpolation: &str,
        extrapolation: &str,
        calendar: bool,
    ) -> PyResult<Self> {
        let (slices, beyond) = (listed(slices)?, extrapolation.parse().or_raise()?);
        let surface = match pairs(&slices, "(t, RawSvi)", |x| Some(x.extract::<RawSvi>().ok()?.0)) {
            Ok(raw) => volsmith::Surface::from_slices(raw, beyond),
            Err(error) => {
                let smiles = pairs(&slices, "", |x| Some(x.extract::<InterpolatedSmile>().ok()?.0));
                volsmith::Surface::from_interpolated(smiles.map_err(|_| error)?, beyond)
            }
        };
        finished(
            surface.or_raise()?.with_calendar(calendar),
            Some(interpolation),
            forwards,
            discounts,
        )
    }

    /// Joins (t, MixtureSmile) pairs, in ascending t. The rest is as in `from_slices`.
    #[staticmethod]
    #[pyo3(signature = (slices, *, forwards=None, discounts=None, calendar=true))]
    fn from_mixture(
        slices: &Object<'_>,
        forwards: Option<&Object<'_>>,
        discounts: Option<&Object<'_>>,
        calendar: bool,
    ) -> PyResult<Self> {
        let smile = |x: &Object<'_>| Some(x.extract::<MixtureSmile>().ok()?.0);
        let surface =
            volsmith::Surface::from_mixture(pairs(&listed(slices)?, "(t, MixtureSmile)", smile)?);
        finished(surface.or_raise()?.with_calendar(calendar), None, forwards, discounts)
    }

    /// An `Ssvi` or `Essvi` in closed form, from (t, theta) pairs in ascending t.
    ///
    /// theta, the total variance at the money, is "linear" or a monotone "cubic" in t, and the vol
    /// at the money is constant outside the pairs. The rest is as in `from_slices`.
    #[staticmethod]
    #[pyo3(signature = (ssvi, thetas, *, forwards=None, discounts=None, interpolation="linear", extrapolation="flat_vol", calendar=true))]
    fn from_ssvi(
        ssvi: &Object<'_>,
        thetas: &Object<'_>,
        forwards: Option<&Object<'_>>,
        discounts: Option<&Object<'_>>,
        interpolation: &str,
        extrapolation: &str,
        calendar: bool,
    ) -> PyResult<Self> {
        let form = ssvi
            .call_method0("_closed_form")
            .map_err(|_| usage("ssvi must be an Ssvi or an Essvi"))?;
        let thetas = pairs(&listed(thetas)?, "(t, theta)", |theta| theta.extract().ok())?;
        let (form, beyond) = (form.extract::<ClosedForm>()?.0, extrapolation.parse().or_raise()?);
        let surface = volsmith::Surface::from_ssvi(form, thetas, beyond).or_raise()?;
        finished(surface.with_calendar(calendar), Some(interpolation), forwards, discounts)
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
        let pair = |(t, slice): &(f64, Slice)| match slice {
            Slice::Svi(smile) => (t, RawSvi(*smile)).into_pyobject(py),
            Slice::Interpolated(smile) => (t, InterpolatedSmile(smile.clone())).into_pyobject(py),
            Slice::Mixture(smile) => (t, MixtureSmile(smile.clone())).into_pyobject(py),
            other => Err(usage(format!("{other:?} has no Python form"))),
        };
        PyTuple::new(py, self.0.slices().iter().map(pair).collect::<PyResult<Vec<_>>>()?)
    }

    /// What the surface is made of: "svi" for raw slices, however they were fitted, "ssvi" for a
    /// closed form, "mixture", or "linear" or "cubic".
    #[getter]
    fn model(&self) -> &'static str {
        self.0.model()
    }

    /// The `Ssvi` or `Essvi` of a closed-form surface, or None.
    #[getter]
    fn ssvi<'py>(&self, py: Python<'py>) -> PyResult<Option<Object<'py>>> {
        let build =
            |(form, _)| py.import("volsmith.forms")?.call_method1("_from_parts", parts(form)?);
        self.0.ssvi().map(build).transpose()
    }

    /// How neighbouring expiries are joined.
    #[getter]
    fn interpolation(&self) -> &'static str {
        self.0.interpolation().name()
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

    /// Checks the smiles, their order, the times between them and the times after the last.
    fn check_arbitrage<'py>(this: &Bound<'py, Self>) -> Value<'py> {
        this.py().import("volsmith.arbitrage")?.call_method1("_check_surface", (this,))
    }

    /// The surface after a scenario, which may hold arbitrage: ask `check_arbitrage()`.
    ///
    /// `atm_vol` is added to the vol at the money, exactly. With that vol held, `skew` is added to
    /// rho and b is multiplied by 1 + `wings`. Each is one number, or one for each slice. Only
    /// expiries with low < t <= high move if `bucket` is (low, high).
    #[pyo3(signature = (*, atm_vol=None, skew=None, wings=None, bucket=None))]
    fn shifted(
        &self,
        py: Python<'_>,
        atm_vol: Option<&Object<'_>>,
        skew: Option<&Object<'_>>,
        wings: Option<&Object<'_>>,
        bucket: Option<[f64; 2]>,
    ) -> PyResult<Self> {
        let slices = self.0.slices();
        let column = |name: &str, given: Option<&Object<'_>>| {
            let Some(given) = given else { return Ok(vec![0.0; slices.len()]) };
            let values = vector(name, given).or_else(|error| {
                given.extract().map(|x| vec![x; slices.len()]).map_err(|_| error)
            })?;
            let fault = format!("{name} has {} values for {} slices", values.len(), slices.len());
            if values.len() == slices.len() { Ok(values) } else { Err(usage(fault)) }
        };
        let (atm_vol, skew, wings) =
            (column("atm_vol", atm_vol)?, column("skew", skew)?, column("wings", wings)?);
        let [low, high] = bucket.unwrap_or([0.0, f64::INFINITY]);
        if low.is_nan() || high.is_nan() || low >= high {
            return Err(usage(format!(
                "bucket = ({low}, {high}): must be (low, high) with low < high"
            )));
        }
        let shift = |(j, &(t, _)): (usize, &(f64, Slice))| match low < t && t <= high {
            true => Shift { atm_vol: atm_vol[j], skew: skew[j], wings: wings[j] },
            false => Shift::default(),
        };
        self.successor(
            py,
            self.0.shifted(&slices.iter().enumerate().map(shift).collect::<Vec<_>>()),
        )
    }

    /// The surface after the spot, and so every forward, is multiplied by 1 + `change`.
    ///
    /// At each expiry, every "strike" or every "moneyness" keeps its vol.
    #[pyo3(signature = (change, *, sticky))]
    fn with_spot_move(&self, py: Python<'_>, change: f64, sticky: &str) -> PyResult<Self> {
        let sticky = crate::analytics::sticky(sticky)?;
        self.successor(py, self.0.with_spot_move(change, sticky))
    }

    fn __repr__(&self) -> String {
        let slices = self.0.slices();
        let (count, first, last) = (slices.len(), slices[0].0, slices[slices.len() - 1].0);
        format!(
            "<Surface: {count} {} slices, t from {first:.6} to {last:.6}, then {}>",
            self.model(),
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
