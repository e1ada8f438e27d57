//! Model-free arbitrage among a chain's quotes. `volsmith.chain` holds the public report.

use std::collections::BTreeSet;

use numpy::PyReadonlyArray1;
use pyo3::prelude::*;
use volsmith::arbitrage::quotes::{self, Place, Prices, QuoteViolation, QuotedSmile, Spread};

use crate::errors::OrRaise;

type Column<'py> = PyReadonlyArray1<'py, f64>;

/// The time, then the log-moneyness, bid vols and ask vols.
type Smile<'py> = (f64, Column<'py>, Column<'py>, Column<'py>);

fn violations(smiles: &[Smile<'_>], prices: Prices) -> PyResult<Vec<QuoteViolation>> {
    let mut views = Vec::with_capacity(smiles.len());
    for (t, k, bid, ask) in smiles {
        let (k, bid_vol, ask_vol) = (k.as_slice()?, bid.as_slice()?, ask.as_slice()?);
        views.push(QuotedSmile { t: *t, k, bid_vol, ask_vol });
    }
    quotes::quote_violations(&views, prices).or_raise()
}

type Found = (&'static str, Place, Place, Option<Place>, f64);

#[pyfunction]
fn quote_violations(smiles: Vec<Smile<'_>>, at_mid: bool) -> PyResult<Vec<Found>> {
    let name = |spread| match spread {
        Spread::Vertical => "vertical",
        Spread::Butterfly => "butterfly",
        Spread::Calendar => "calendar",
    };
    let found = violations(&smiles, if at_mid { Prices::Mid } else { Prices::BidAsk })?;
    Ok(found.iter().map(|v| (name(v.spread), v.sell, v.buy, v.also_buy, v.gain)).collect())
}

type Expiries = (Vec<usize>, Vec<(usize, usize)>);

/// The expiries, and the pairs of expiries, that hold an arbitrage at bid and ask.
#[pyfunction]
fn tradable_arbitrage(smiles: Vec<Smile<'_>>) -> PyResult<Expiries> {
    let found = violations(&smiles, Prices::BidAsk)?;
    let pairs: BTreeSet<_> = found.iter().map(|v| (v.sell.0, v.buy.0)).collect();
    let (own, pairs): (Vec<_>, _) = pairs.into_iter().partition(|(early, late)| early == late);
    Ok((own.into_iter().map(|(expiry, _)| expiry).collect(), pairs))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(quote_violations, module)?)?;
    module.add_function(wrap_pyfunction!(tradable_arbitrage, module)?)
}
