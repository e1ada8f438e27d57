//! Scenario shifts. Each gives a new value, which may hold arbitrage but is always a valid smile.

use crate::errors::{Error, Result, positive, require};
use crate::raw::RawSvi;
use crate::surface::{Extrapolation, Interpolation, Surface};

/// A move of one expiry's smile.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Shift {
    /// Added to the vol at the money, exactly.
    pub atm_vol: f64,
    /// Added to `rho`, with the vol at the money held.
    pub skew: f64,
    /// The relative change of `b`, and so of both wings' slopes, with the vol at the money held.
    pub wings: f64,
}

/// What keeps its vol when the spot moves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sticky {
    /// Each strike.
    Strike,
    /// Each ratio of strike to forward.
    Moneyness,
}

impl RawSvi {
    /// With these amounts added to `a`, `b` and `rho`.
    pub fn shifted(&self, a: f64, b: f64, rho: f64) -> Result<Self> {
        Self::new(self.a + a, self.b + b, self.rho + rho, self.m, self.sigma)
    }

    /// After `shift`, at maturity `t`. The level is set through `a`.
    pub fn shifted_at(&self, shift: Shift, t: f64) -> Result<Self> {
        positive("t", t)?;
        if shift == Shift::default() {
            return Ok(*self);
        }
        let vol = (self.atm_total_variance() / t).sqrt() + shift.atm_vol;
        positive("the shifted ATM vol", vol)?;
        let (b, rho) = (self.b * (1.0 + shift.wings), self.rho + shift.skew);
        let bare = Self::new(0.0, b, rho, self.m, self.sigma)?;
        bare.shifted(vol * vol * t - bare.atm_total_variance(), 0.0, 0.0)
    }
}

impl Surface {
    /// The same curves and rules around other smiles. A closed-form SSVI surface loses its form.
    fn reshaped(&self, change: impl Fn(usize, f64, &RawSvi) -> Result<RawSvi>) -> Result<Self> {
        let slices = self.svi_slices().ok_or_else(|| {
            Error::Usage(format!("a {} surface has no parameters to shift", self.model()))
        })?;
        let changed = |(j, (t, smile)): (usize, &(f64, RawSvi))| match change(j, *t, smile) {
            Ok(smile) => Ok((*t, smile)),
            Err(Error::Invalid { quantity, value, rule, .. }) => {
                Err(Error::invalid(quantity, value, format!("{rule}; the shift fails at t = {t}"))
                    .at(j))
            }
            Err(other) => Err(other),
        };
        let slices = slices.iter().enumerate().map(changed).collect::<Result<_>>()?;
        let (interpolation, extrapolation) = match self.ssvi() {
            Some(_) => (Interpolation::Variance, Extrapolation::Shift),
            None => (self.interpolation(), self.extrapolation()),
        };
        Ok(Self::from_slices(slices, extrapolation)?
            .with_interpolation(interpolation)?
            .with_market_of(self))
    }

    /// After one shift for each expiry. A closed-form SSVI surface becomes its raw slices, joined
    /// linearly in total variance.
    pub fn shifted(&self, shifts: &[Shift]) -> Result<Self> {
        if shifts.len() != self.slices().len() {
            let (found, slices) = (shifts.len(), self.slices().len());
            return Err(Error::Usage(format!("there are {found} shifts for {slices} slices")));
        }
        self.reshaped(|j, t, smile| smile.shifted_at(shifts[j], t))
    }

    /// After the spot, and so every forward, is multiplied by `1 + change`.
    pub fn with_spot_move(&self, change: f64, sticky: Sticky) -> Result<Self> {
        require(
            change > -1.0 && change.is_finite(),
            "change",
            change,
            "must be finite and above -1",
        )?;
        let moved = match sticky {
            Sticky::Moneyness => self.clone(),
            Sticky::Strike => self
                .reshaped(|_, _, s| RawSvi::new(s.a, s.b, s.rho, s.m - change.ln_1p(), s.sigma))?,
        };
        match self.forwards() {
            Some(all) => {
                moved.with_forwards(&all.iter().map(|f| f * (1.0 + change)).collect::<Vec<_>>())
            }
            None => Ok(moved),
        }
    }
}
