//! The rules that carry a surface between and beyond its expiries, and their names.

use std::str::FromStr;

use crate::errors::{Error, Result};

/// How the smiles of neighbouring expiries are joined.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Interpolation {
    /// Total variance is linear in time at fixed `k`. This is the fast one.
    Variance,
    /// Prices over the forward are blended at fixed `k`, which can create no arbitrage.
    Price,
    /// Each raw parameter is linear in time, which can create any.
    Parameters,
    /// For SSVI: `theta` is linear in time.
    Linear,
    /// For SSVI: `theta` is a monotone cubic in time.
    Cubic,
}

/// How total variance goes on after the last expiry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Extrapolation {
    /// Each `k` keeps its vol, which in time creates arbitrage unless the smile is flat. With SSVI
    /// the money keeps its vol, and the smile follows `theta`.
    FlatVol,
    /// The money keeps its vol, and every `k` gains the total variance that the money gains.
    Shift,
}

macro_rules! names {
    ($kind:ident, $label:literal, $($variant:ident = $name:literal),+) => {
        impl $kind {
            /// The name that files and Python use.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name),+
                }
            }
        }

        impl FromStr for $kind {
            type Err = Error;

            fn from_str(name: &str) -> Result<Self> {
                match name {
                    $($name => Ok(Self::$variant),)+
                    _ => Err(unknown($label, name, &[$($name),+])),
                }
            }
        }
    };
}

fn unknown(label: &str, name: &str, known: &[&str]) -> Error {
    let name: String = name.chars().take(40).collect();
    Error::Usage(format!("{label} = {name:?}: must be \"{}\"", known.join("\" or \"")))
}

names!(Extrapolation, "extrapolation", FlatVol = "flat_vol", Shift = "shift");
names!(
    Interpolation,
    "interpolation",
    Variance = "variance",
    Price = "price",
    Parameters = "parameters",
    Linear = "linear",
    Cubic = "cubic"
);
