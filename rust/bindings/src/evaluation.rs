//! The methods of `volsmith.Surface` that compute numbers.

use pyo3::prelude::*;
use pyo3::types::{PyDict, PyTuple};

use crate::arrays::{Object, Out, Value, apply_by_row, apply_on_surface};
use crate::black;
use crate::errors::{OrRaise, usage};
use crate::surface::Surface;

#[pymethods]
impl Surface {
    /// w(k, t), which is vol^2 t.
    #[pyo3(signature = (k, t, out=None))]
    fn total_variance<'py>(
        &self,
        k: &Object<'py>,
        t: &Object<'py>,
        out: Out<'_, 'py>,
    ) -> Value<'py> {
        apply_on_surface(
            [k, t],
            out,
            |k, t| self.0.total_variance(k, t),
            |k, t, out| self.0.total_variance_into(k, t, out),
        )
    }

    /// Black's vol at log-moneyness k.
    #[pyo3(signature = (k, t, out=None))]
    fn implied_vol<'py>(&self, k: &Object<'py>, t: &Object<'py>, out: Out<'_, 'py>) -> Value<'py> {
        apply_on_surface(
            [k, t],
            out,
            |k, t| self.0.implied_vol(k, t),
            |k, t, out| self.0.implied_vol_into(k, t, out),
        )
    }

    /// The risk-neutral density of ln(S / F) at k.
    #[pyo3(signature = (k, t, out=None))]
    fn density<'py>(&self, k: &Object<'py>, t: &Object<'py>, out: Out<'_, 'py>) -> Value<'py> {
        apply_on_surface(
            [k, t],
            out,
            |k, t| self.0.density(k, t),
            |k, t, out| self.0.density_into(k, t, out),
        )
    }

    /// dw/dk.
    #[pyo3(signature = (k, t, out=None))]
    fn w_prime<'py>(&self, k: &Object<'py>, t: &Object<'py>, out: Out<'_, 'py>) -> Value<'py> {
        apply_by_row(["k", "t"], [k, t], out, |[k, t]| self.0.w_prime(k, t))
    }

    /// d2w/dk2.
    #[pyo3(signature = (k, t, out=None))]
    fn w_double_prime<'py>(
        &self,
        k: &Object<'py>,
        t: &Object<'py>,
        out: Out<'_, 'py>,
    ) -> Value<'py> {
        apply_by_row(["k", "t"], [k, t], out, |[k, t]| self.0.w_double_prime(k, t))
    }

    /// The factor that gives the density its sign: negative where there is butterfly arbitrage.
    #[pyo3(signature = (k, t, out=None))]
    fn g<'py>(&self, k: &Object<'py>, t: &Object<'py>, out: Out<'_, 'py>) -> Value<'py> {
        apply_by_row(["k", "t"], [k, t], out, |[k, t]| self.0.g(k, t))
    }

    /// dw/dt at fixed k; at an expiry, that just before it.
    #[pyo3(signature = (k, t, out=None))]
    fn w_dot<'py>(&self, k: &Object<'py>, t: &Object<'py>, out: Out<'_, 'py>) -> Value<'py> {
        apply_by_row(["k", "t"], [k, t], out, |[k, t]| self.0.w_dot(k, t))
    }

    /// Dupire's local vol, sqrt(w_dot / g); NaN where either is negative, which is arbitrage.
    #[pyo3(signature = (k, t, out=None))]
    fn local_vol<'py>(&self, k: &Object<'py>, t: &Object<'py>, out: Out<'_, 'py>) -> Value<'py> {
        apply_on_surface(
            [k, t],
            out,
            |k, t| self.0.local_vol(k, t),
            |k, t, out| self.0.local_vol_into(k, t, out),
        )
    }

    /// The forward for delivery at t; an error if the surface has none.
    #[pyo3(signature = (t, out=None))]
    fn forward<'py>(&self, t: &Object<'py>, out: Out<'_, 'py>) -> Value<'py> {
        apply_by_row(["t"], [t], out, |[t]| self.0.forward(t))
    }

    /// The discount factor to t; 1 if the surface has none.
    #[pyo3(signature = (t, out=None))]
    fn discount<'py>(&self, t: &Object<'py>, out: Out<'_, 'py>) -> Value<'py> {
        apply_by_row(["t"], [t], out, |[t]| self.0.discount(t))
    }

    /// Black's vol at a strike in price units.
    #[pyo3(signature = (strike, t, out=None))]
    fn vol_at_strike<'py>(
        &self,
        strike: &Object<'py>,
        t: &Object<'py>,
        out: Out<'_, 'py>,
    ) -> Value<'py> {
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
        out: Out<'_, 'py>,
    ) -> Value<'py> {
        let sign = black::signs(kind)?;
        apply_by_row(["strike", "t", "kind"], [strike, t, &sign], out, |[strike, t, sign]| {
            self.0.price(strike, t, black::kind(sign))
        })
    }

    /// The chance that ln(S / F) is at most k.
    #[pyo3(signature = (k, t, out=None))]
    fn cdf<'py>(&self, k: &Object<'py>, t: &Object<'py>, out: Out<'_, 'py>) -> Value<'py> {
        apply_by_row(["k", "t"], [k, t], out, |[k, t]| self.0.cdf(k, t))
    }

    /// The k at which `cdf` is `probability`.
    #[pyo3(signature = (probability, t, out=None))]
    fn quantile<'py>(
        &self,
        probability: &Object<'py>,
        t: &Object<'py>,
        out: Out<'_, 'py>,
    ) -> Value<'py> {
        apply_by_row(["probability", "t"], [probability, t], out, |[probability, t]| {
            self.0.quantile(probability, t)
        })
    }

    /// The vol at k = 0.
    #[pyo3(signature = (t, out=None))]
    fn atm_vol<'py>(&self, t: &Object<'py>, out: Out<'_, 'py>) -> Value<'py> {
        apply_by_row(["t"], [t], out, |[t]| self.0.implied_vol(0.0, t))
    }

    /// The slope of the vol in k, at k = 0.
    #[pyo3(signature = (t, out=None))]
    fn atm_skew<'py>(&self, t: &Object<'py>, out: Out<'_, 'py>) -> Value<'py> {
        apply_by_row(["t"], [t], out, |[t]| self.0.atm_skew(t))
    }

    /// The vol at k = 0 from `start`, which may be zero, to `end`.
    #[pyo3(signature = (start, end, out=None))]
    fn forward_vol<'py>(
        &self,
        start: &Object<'py>,
        end: &Object<'py>,
        out: Out<'_, 'py>,
    ) -> Value<'py> {
        apply_by_row(["start", "end"], [start, end], out, |[start, end]| {
            self.0.forward_vol(start, end, 0.0)
        })
    }

    /// The fair strike of a variance swap, as a vol.
    #[pyo3(signature = (t, out=None))]
    fn variance_swap_vol<'py>(&self, t: &Object<'py>, out: Out<'_, 'py>) -> Value<'py> {
        apply_by_row(["t"], [t], out, |[t]| self.0.variance_swap_vol(t))
    }

    /// The forward curve carried back to time zero.
    #[getter]
    fn spot(&self) -> PyResult<f64> {
        self.0.spot().or_raise()
    }

    /// The discounted price of one unit, paid if the option ends in the money. It has the skew term.
    #[pyo3(signature = (strike, t, kind, out=None))]
    fn digital<'py>(
        &self,
        strike: &Object<'py>,
        t: &Object<'py>,
        kind: &Object<'py>,
        out: Out<'_, 'py>,
    ) -> Value<'py> {
        let point = |[strike, t, sign]: [f64; 3]| self.0.digital(strike, t, black::kind(sign));
        apply_by_row(["strike", "t", "kind"], [strike, t, &black::signs(kind)?], out, point)
    }

    /// The strike of a call with this positive delta, or of a put with this negative one.
    ///
    /// A "spot" delta is that of `greeks` under sticky strike; a "forward" one is N(d1) or -N(-d1).
    #[pyo3(signature = (delta, t, *, convention="spot"))]
    fn strike_from_delta<'py>(
        &self,
        delta: &Object<'py>,
        t: &Object<'py>,
        convention: &str,
    ) -> Value<'py> {
        let spot = match convention {
            "spot" => Some(self.spot()?),
            "forward" => None,
            _ => return Err(usage("convention must be \"spot\" or \"forward\"")),
        };
        apply_by_row(["delta", "t"], [delta, t], None, |[delta, t]| {
            self.0.strike_from_delta(delta, t, spot)
        })
    }

    /// The price and its sensitivities, as `Greeks`. When the spot moves, each "strike" or each
    /// "moneyness" keeps its vol. `spot` is `surface.spot` if not given.
    #[pyo3(signature = (strike, t, kind, *, sticky="strike", spot=None))]
    fn greeks<'py>(
        this: &Bound<'py, Self>,
        strike: &Object<'py>,
        t: &Object<'py>,
        kind: &Object<'py>,
        sticky: &str,
        spot: Option<f64>,
    ) -> Value<'py> {
        let spot = spot.map_or_else(|| this.get().spot(), Ok)?;
        this.py()
            .import("volsmith._greeks")?
            .call_method1("greeks", (this, strike, t, kind, sticky, spot))
    }

    /// QuantLib term structures and processes, from `volsmith.quantlib.to_quantlib`.
    #[pyo3(signature = (*args, **kwargs))]
    fn to_quantlib<'py>(
        this: &Bound<'py, Self>,
        args: &Bound<'py, PyTuple>,
        kwargs: Option<&Bound<'py, PyDict>>,
    ) -> Value<'py> {
        let all: Vec<_> = [this.clone().into_any()].into_iter().chain(args).collect();
        this.py().import("volsmith.quantlib")?.call_method(
            "to_quantlib",
            PyTuple::new(this.py(), all)?,
            kwargs,
        )
    }
}
