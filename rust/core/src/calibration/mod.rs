//! From quotes to smiles and surfaces.

mod constraints;
mod descent;
mod least_squares;
mod problem;
mod quasi_explicit;
mod slice;
mod ssvi;
mod surface;
mod wings;

pub use slice::calibrate_slice;
pub use surface::{FitOptions, SurfaceFit, fit_surface};
