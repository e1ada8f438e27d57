//! Implied-volatility surfaces with no static arbitrage at any strike or time.
//!
//! Throughout, `k = ln(strike / forward)`, `t` is in years and `w = vol^2 t` is total variance.

pub mod arbitrage;
pub mod black;
pub mod calibration;
mod density;
pub mod errors;
mod math;
pub mod raw;
pub mod surface;
#[cfg(test)]
mod testing;
pub mod types;

pub use errors::{Error, Result};
pub use raw::RawSvi;
pub use surface::{Extrapolation, Surface};
pub use types::{OptionKind, SmileQuotes};
