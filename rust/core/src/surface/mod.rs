//! Smiles at several expiries, joined into a function of strike and time.

mod curve;
mod segments;
mod storage;

use std::str::FromStr;

use pulp::Arch;

use crate::black::{European, log_moneyness};
use crate::density::Shape;
use crate::errors::{
    Error, Result, all_positive_or_nan, broadcastable, positive, positive_or_nan, require,
};
use crate::raw::{RawSvi, vol};
use crate::types::OptionKind;
use curve::Curve;
use segments::Segments;

/// The most expiries that a surface may have.
pub const MAX_SLICES: usize = 10_000;
/// Within these, no rate of change between expiries overflows.
const TIMES: std::ops::RangeInclusive<f64> = 1e-30..=1e30;

/// How total variance goes on after the last expiry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Extrapolation {
    /// Each `k` keeps its vol. Unless the smile is flat, this in time creates arbitrage.
    FlatVol,
    /// The money keeps its vol, and every `k` gains the total variance that the money gains.
    Shift,
}

impl Extrapolation {
    /// `"flat_vol"` or `"shift"`.
    pub fn name(self) -> &'static str {
        match self {
            Self::FlatVol => "flat_vol",
            Self::Shift => "shift",
        }
    }
}

impl FromStr for Extrapolation {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        [Self::FlatVol, Self::Shift].into_iter().find(|known| known.name() == name).ok_or_else(
            || {
                let name: String = name.chars().take(40).collect();
                Error::Usage(format!("extrapolation = {name:?}: must be \"flat_vol\" or \"shift\""))
            },
        )
    }
}

/// Total variance that is linear in time between smiles, at fixed `k`, and from zero to the first.
#[derive(Clone, Debug)]
pub struct Surface {
    slices: Vec<(f64, RawSvi)>,
    extrapolation: Extrapolation,
    calendar: bool,
    forwards: Option<Curve>,
    discounts: Option<Curve>,
    segments: Segments,
}

impl PartialEq for Surface {
    fn eq(&self, other: &Self) -> bool {
        (&self.slices, self.extrapolation, self.calendar)
            == (&other.slices, other.extrapolation, other.calendar)
            && (&self.forwards, &self.discounts) == (&other.forwards, &other.discounts)
    }
}

impl Surface {
    /// From `(t, smile)` pairs in ascending time. Arbitrage is allowed; ask
    /// [`Self::check_arbitrage`].
    pub fn from_slices(slices: Vec<(f64, RawSvi)>, extrapolation: Extrapolation) -> Result<Self> {
        if !(1..=MAX_SLICES).contains(&slices.len()) {
            let count = slices.len();
            return Err(Error::Usage(format!(
                "a surface needs 1 to {MAX_SLICES} slices, not {count}"
            )));
        }
        for (index, &(t, _)) in slices.iter().enumerate() {
            let ascends = index == 0 || t > slices[index - 1].0;
            positive("t", t)
                .and_then(|()| require(TIMES.contains(&t), "t", t, "must be from 1e-30 to 1e30"))
                .and_then(|()| require(ascends, "t", t, "must be later than the slice before"))
                .map_err(|error| error.at(index))?;
        }
        let segments = Segments::new(&slices, extrapolation);
        Ok(Self {
            slices,
            extrapolation,
            calendar: true,
            forwards: None,
            discounts: None,
            segments,
        })
    }

    /// Sets the forward at each expiry.
    pub fn with_forwards(self, forwards: &[f64]) -> Result<Self> {
        Ok(Self { forwards: Some(Curve::through(self.nodes("forward", forwards)?)), ..self })
    }

    /// Sets the discount factor at each expiry. Without them, prices are not discounted.
    pub fn with_discounts(self, discounts: &[f64]) -> Result<Self> {
        let nodes = [vec![(0.0, 1.0)], self.nodes("discount", discounts)?].concat();
        Ok(Self { discounts: Some(Curve::through(nodes)), ..self })
    }

    /// With `false`, each expiry has its own underlying, and total variance may fall with time.
    #[must_use]
    pub fn with_calendar(self, calendar: bool) -> Self {
        Self { calendar, ..self }
    }

    fn nodes(&self, quantity: &'static str, values: &[f64]) -> Result<Vec<(f64, f64)>> {
        if values.len() != self.slices.len() {
            let (found, slices) = (values.len(), self.slices.len());
            return Err(Error::Usage(format!(
                "{quantity}s has {found} values for {slices} slices"
            )));
        }
        for (index, &value) in values.iter().enumerate() {
            positive(quantity, value).map_err(|error| error.at(index))?;
        }
        Ok(self.slices.iter().map(|slice| slice.0).zip(values.iter().copied()).collect())
    }

    /// The `(t, smile)` pairs, ascending.
    pub fn slices(&self) -> &[(f64, RawSvi)] {
        &self.slices
    }

    /// How the surface goes on after the last expiry.
    pub fn extrapolation(&self) -> Extrapolation {
        self.extrapolation
    }

    /// Whether the calendar condition applies.
    pub fn calendar(&self) -> bool {
        self.calendar
    }

    /// The forward at each expiry, if they were set.
    pub fn forwards(&self) -> Option<Vec<f64>> {
        self.forwards.as_ref().map(|curve| curve.values().collect())
    }

    /// The discount factor at each expiry, if they were set.
    pub fn discounts(&self) -> Option<Vec<f64>> {
        self.discounts.as_ref().map(|curve| curve.values().collect())
    }

    #[inline(always)]
    fn shape(&self, k: f64, t: f64) -> Result<Shape> {
        positive_or_nan("t", t)?;
        Ok(self.segments.shape(k, t))
    }

    /// `w(k, t)`.
    #[inline]
    pub fn total_variance(&self, k: f64, t: f64) -> Result<f64> {
        Ok(self.shape(k, t)?.w)
    }

    /// `sqrt(w(k, t) / t)`.
    #[inline]
    pub fn implied_vol(&self, k: f64, t: f64) -> Result<f64> {
        Ok(vol(self.shape(k, t)?.w, t))
    }

    /// The risk-neutral density of `ln(S_t / F_t)` at `k`.
    pub fn density(&self, k: f64, t: f64) -> Result<f64> {
        Ok(self.shape(k, t)?.density())
    }

    #[inline(always)]
    fn fill(
        &self,
        k: &[f64],
        t: &[f64],
        out: &mut [f64],
        measure: impl Fn(Shape) -> f64,
        finish: impl Fn(f64, f64) -> f64,
    ) -> Result<()> {
        broadcastable("k", k, out.len())?;
        broadcastable("t", t, out.len())?;
        all_positive_or_nan("t", t)?;
        self.segments.map(Arch::new(), (k, t), out, measure, finish);
        Ok(())
    }

    /// [`Self::total_variance`] on arrays, bit for bit. `k` and `t` each hold one value for every
    /// output, or a single value. An error leaves `out` as it was.
    pub fn total_variance_into(&self, k: &[f64], t: &[f64], out: &mut [f64]) -> Result<()> {
        self.fill(k, t, out, |shape| shape.w, |w, _| w)
    }

    /// [`Self::implied_vol`] on arrays, as in [`Self::total_variance_into`].
    pub fn implied_vol_into(&self, k: &[f64], t: &[f64], out: &mut [f64]) -> Result<()> {
        self.fill(k, t, out, |shape| shape.w, vol)
    }

    /// [`Self::density`] on arrays, as in [`Self::total_variance_into`].
    pub fn density_into(&self, k: &[f64], t: &[f64], out: &mut [f64]) -> Result<()> {
        self.fill(k, t, out, Shape::density, |density, _| density)
    }

    /// The forward for delivery at `t`; an error if the surface has none.
    pub fn forward(&self, t: f64) -> Result<f64> {
        positive_or_nan("t", t)?;
        let missing = "this surface has no forwards: give them when building it, or work in k";
        Ok(self.forwards.as_ref().ok_or_else(|| Error::Usage(missing.into()))?.at(t))
    }

    /// The discount factor to `t`; 1 if the surface has none.
    pub fn discount(&self, t: f64) -> Result<f64> {
        positive_or_nan("t", t)?;
        Ok(self.discounts.as_ref().map_or(if t.is_nan() { t } else { 1.0 }, |curve| curve.at(t)))
    }

    /// The implied vol at a strike in price units.
    pub fn vol_at_strike(&self, strike: f64, t: f64) -> Result<f64> {
        positive_or_nan("strike", strike)?;
        self.implied_vol(log_moneyness(strike, self.forward(t)?), t)
    }

    /// The discounted price of a European option.
    pub fn price(&self, strike: f64, t: f64, kind: OptionKind) -> Result<f64> {
        let forward = self.forward(t)?;
        let option = European::new(forward, strike, t, kind, self.discount(t)?)?;
        option.price(self.implied_vol(log_moneyness(strike, forward), t)?)
    }
}
