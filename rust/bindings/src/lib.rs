//! `volsmith._core`: converts arguments, makes one call into the core, and maps its error.

mod arrays;
mod black;
mod errors;
mod quotes;

use pyo3::prelude::*;

#[pymodule]
fn _core(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    black::register(module)?;
    quotes::register(module)?;
    Ok(())
}
