//! Elementwise functions on whatever Python passes: floats, arrays, lists or columns.
//!
//! Floats and contiguous `float64` arrays of one shape go straight to the core. Anything else is
//! first brought to that form by `volsmith._arrays`.

use numpy::prelude::*;
use numpy::{PyArrayDyn, PyReadonlyArrayDyn};
use pyo3::prelude::*;
use pyo3::types::PyFloat;
use volsmith::Result;

use crate::errors::{OrRaise, usage};

pub type Object<'py> = Bound<'py, PyAny>;

/// From this many points, the work outweighs the cost of releasing the GIL.
const LONG: usize = 4096;

enum Column<'py> {
    Scalar([f64; 1]),
    Array(PyReadonlyArrayDyn<'py, f64>),
}

/// `value`, if its memory can be used as a slice in C order. Subclasses such as masked arrays
/// mean more than their memory says.
fn plain<'a, 'py>(value: &'a Object<'py>) -> Option<&'a Bound<'py, PyArrayDyn<f64>>> {
    let array = value.cast_exact::<PyArrayDyn<f64>>().ok()?;
    (array.is_c_contiguous() && array.data().is_aligned()).then_some(array)
}

#[inline(always)]
fn float(value: &Object<'_>) -> Option<f64> {
    value.cast::<PyFloat>().ok().map(|value| value.value())
}

impl<'py> Column<'py> {
    fn of(value: &Object<'py>) -> Option<Self> {
        if let Some(value) = float(value) {
            return Some(Self::Scalar([value]));
        }
        plain(value).filter(|array| array.ndim() > 0)?.try_readonly().ok().map(Self::Array)
    }

    fn shape(&self) -> Option<&[usize]> {
        match self {
            Self::Scalar(_) => None,
            Self::Array(array) => Some(array.shape()),
        }
    }

    fn values(&self) -> &[f64] {
        match self {
            Self::Scalar(value) => value,
            Self::Array(array) => array.as_slice().unwrap_or_default(),
        }
    }
}

/// The arguments as columns, if each is a float or a plain array and the arrays have one shape.
fn columns<'py>(arguments: &[&Object<'py>]) -> Option<Vec<Column<'py>>> {
    let columns: Vec<_> = arguments.iter().map(|value| Column::of(value)).collect::<Option<_>>()?;
    let first = columns.iter().find_map(Column::shape);
    columns.iter().filter_map(Column::shape).all(|shape| Some(shape) == first).then_some(columns)
}

/// Applies `point` to floats, or `kernel` to arrays, where a column of one value stands for all.
#[inline(always)]
pub fn apply<'py, const N: usize>(
    names: [&'static str; N],
    arguments: [&Object<'py>; N],
    out: Option<&Object<'py>>,
    point: impl Fn([f64; N]) -> Result<f64>,
    kernel: impl Fn([&[f64]; N], &mut [f64]) -> Result<()> + Sync,
) -> PyResult<Object<'py>> {
    let floats = arguments.map(float);
    if out.is_none() && floats.iter().all(Option::is_some) {
        let value = point(floats.map(Option::unwrap_or_default)).or_raise()?;
        return Ok(PyFloat::new(arguments[0].py(), value).into_any());
    }
    apply_to_arrays(names, arguments, out, &kernel)
}

type Kernel<'a, const N: usize> = dyn Fn([&[f64]; N], &mut [f64]) -> Result<()> + Sync + 'a;

#[inline(never)]
fn apply_to_arrays<'py, const N: usize>(
    names: [&'static str; N],
    arguments: [&Object<'py>; N],
    out: Option<&Object<'py>>,
    kernel: &Kernel<'_, N>,
) -> PyResult<Object<'py>> {
    let py = arguments[0].py();
    let helpers = || py.import("volsmith._arrays");
    let columns = match columns(&arguments) {
        Some(columns) => columns,
        None => {
            let converted = helpers()?.call_method1("broadcast", (names, arguments))?;
            let converted: Vec<Object<'py>> = converted.extract()?;
            columns(&converted.iter().collect::<Vec<_>>())
                .ok_or_else(|| usage("an input array is being written to by another call"))?
        }
    };
    let inputs: [&[f64]; N] = std::array::from_fn(|i| columns[i].values());
    let shape = columns.iter().find_map(Column::shape).unwrap_or_default();
    let run = |target: &mut [f64]| match target.len() {
        ..LONG => kernel(inputs, target).or_raise(),
        _ => py.detach(|| kernel(inputs, target)).or_raise(),
    };
    let apart = |array: &&Bound<'py, PyArrayDyn<f64>>| {
        let start = array.data().cast_const();
        let end = start.wrapping_add(array.len());
        inputs.iter().map(|input| input.as_ptr_range()).all(|r| r.end <= start || end <= r.start)
    };
    let direct = out.and_then(plain).filter(|array| array.shape() == shape).filter(apart);
    if let Some(mut target) = direct.and_then(|array| array.try_readwrite().ok()) {
        run(target.as_slice_mut()?)?;
        return Ok(target.as_any().clone());
    }
    let result = PyArrayDyn::<f64>::zeros(py, shape, false);
    run(result.try_readwrite()?.as_slice_mut()?)?;
    match out {
        None if shape.is_empty() => result.call_method0("item"),
        None => Ok(result.into_any()),
        Some(out) => helpers()?.call_method1("deliver", (result, out)),
    }
}

/// [`apply`] for a function with no array kernel of its own. An error names its row.
#[inline(always)]
pub fn apply_by_row<'py, const N: usize>(
    names: [&'static str; N],
    arguments: [&Object<'py>; N],
    out: Option<&Object<'py>>,
    point: impl Fn([f64; N]) -> Result<f64> + Sync,
) -> PyResult<Object<'py>> {
    apply(names, arguments, out, &point, |inputs, out| {
        // Results are held back until every row has passed, so an error leaves `out` as it was.
        let mut results = Vec::with_capacity(out.len());
        for row in 0..out.len() {
            let value = point(inputs.map(|column| column[row.min(column.len() - 1)]));
            results.push(value.map_err(|error| if out.len() > 1 { error.at(row) } else { error })?);
        }
        out.copy_from_slice(&results);
        Ok(())
    })
}

/// A copy of a one-dimensional column in any container.
pub fn vector(name: &str, value: &Object<'_>) -> PyResult<Vec<f64>> {
    if let Some(array) = plain(value).filter(|array| array.ndim() == 1) {
        return Ok(array.to_vec()?);
    }
    let converted = value.py().import("volsmith._arrays")?.call_method1("vector", (name, value))?;
    Ok(converted.cast::<PyArrayDyn<f64>>()?.to_vec()?)
}
