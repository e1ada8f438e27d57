//! The put's exercise boundary by spectral collocation, and the premium as an integral over it.
//!
//! Andersen, Lake and Offengenden, *High-performance American option pricing* (2016): the squared
//! logarithm of the boundary is a polynomial in the root of time, found by fixed-point iteration
//! on the condition that the put is worth its intrinsic value there.

use std::array::from_fn;
use std::f64::consts::{FRAC_PI_2, PI};
use std::sync::LazyLock;

use implied_vol::{DefaultSpecialFn, SpecialFn};

use super::Put;

/// Collocation nodes, besides the one at expiry where the boundary is known.
const NODES: usize = 5;
/// Quadrature points in each node's equation, and in the premium.
const NODE_POINTS: usize = 5;
const PREMIUM_POINTS: usize = 16;
/// A fixed number, so that the premium is a smooth function of its arguments.
const ITERATIONS: usize = 5;

/// One point of an integral over the time ahead, up to a node.
#[derive(Clone, Copy)]
struct Point {
    /// The root of the time ahead, in units of the life of the option.
    root: f64,
    weight: f64,
    /// Interpolates, from the nodes, the boundary at that time.
    blend: [f64; NODES],
}

struct Rules {
    nodes: [[Point; NODE_POINTS]; NODES],
    premium: [Point; PREMIUM_POINTS],
}

static RULES: LazyLock<Rules> =
    LazyLock::new(|| Rules { nodes: from_fn(|i| points(node(i + 1))), premium: points(1.0) });

/// The root of the time to expiry at a Chebyshev node, in units of the life of the option.
fn node(i: usize) -> f64 {
    0.5 * (1.0 - (PI * i as f64 / NODES as f64).cos())
}

/// Gauss-Legendre in an angle whose squared sine is the time: no square root is left at either end.
fn points<const N: usize>(span: f64) -> [Point; N] {
    from_fn(|i| {
        let (x, weight) = gauss_legendre(N, i);
        let (sin, cos) = (FRAC_PI_2 * 0.5 * (1.0 + x)).sin_cos();
        let lagrange = |j: usize| {
            let others = (0..=NODES).filter(|&m| m != j);
            others.map(|m| (span * cos - node(m)) / (node(j) - node(m))).product()
        };
        let weight = weight * FRAC_PI_2 * span * span * sin * cos;
        Point { root: span * sin, weight, blend: from_fn(|j| lagrange(j + 1)) }
    })
}

/// Point `i` of the rule of order `n` on [-1, 1], and its weight, by Newton's method.
fn gauss_legendre(n: usize, i: usize) -> (f64, f64) {
    let (mut x, mut slope) = ((PI * (i as f64 + 0.75) / (n as f64 + 0.5)).cos(), 1.0);
    for _ in 0..8 {
        let (mut lower, mut value) = (1.0, x);
        for degree in (2..=n).map(|degree| degree as f64) {
            let next = ((2.0 * degree - 1.0) * x * value - (degree - 1.0) * lower) / degree;
            (lower, value) = (value, next);
        }
        slope = n as f64 * (x * value - lower) / (x * x - 1.0);
        x -= value / slope;
    }
    (x, 2.0 / ((1.0 - x * x) * slope * slope))
}

/// What Black's formula needs at one time ahead, with the weights of its two terms.
#[derive(Clone, Copy)]
struct Horizon {
    deviation: f64,
    drift: f64,
    cash: f64,
    asset: f64,
}

impl Horizon {
    fn new(put: Put, root: f64, cash: f64, asset: f64) -> Self {
        let time = put.t * root * root;
        Self {
            deviation: put.vol * put.t.sqrt() * root,
            drift: (put.rate - put.dividend_yield) * time,
            cash: cash * (-put.rate * time).exp(),
            asset: asset * (-put.dividend_yield * time).exp(),
        }
    }

    /// The interest and dividends that flow at a quadrature point.
    fn flows(put: Put, point: &Point) -> Self {
        let duration = put.t * point.weight;
        Self::new(put, point.root, put.rate * duration, put.dividend_yield * duration)
    }

    /// The cash and the asset, paid if the spot ends above a level (`side` 1) or below it (-1).
    #[inline]
    fn digitals(&self, log_ratio: f64, side: f64) -> (f64, f64) {
        let centre = (log_ratio + self.drift) / self.deviation;
        let chance =
            |half: f64| DefaultSpecialFn::norm_cdf(side * (centre + half * self.deviation));
        (self.cash * chance(-0.5), self.asset * chance(0.5))
    }
}

/// How far the boundary is below its level at expiry, in logarithms.
#[inline]
fn depth_at(point: &Point, squares: &[f64; NODES]) -> f64 {
    point
        .blend
        .iter()
        .zip(squares)
        .map(|(blend, square)| blend * square)
        .sum::<f64>()
        .max(0.0)
        .sqrt()
}

/// A first guess that runs from the level at expiry to the perpetual put's boundary.
fn first_depths(put: Put, ceiling: f64) -> [f64; NODES] {
    let variance = put.vol * put.vol;
    let drift = put.rate - put.dividend_yield - 0.5 * variance;
    let power = (drift + (drift * drift + 2.0 * put.rate * variance).sqrt()) / variance;
    let room = (1.0 - power / (1.0 + power) / ceiling).clamp(1e-9, 1.0 - 1e-9);
    let speed = if put.rate >= put.dividend_yield { 2.0 } else { 0.7 } * put.vol * put.t.sqrt();
    from_fn(|i| -(room * (-speed * node(i + 1) / room).exp_m1()).ln_1p())
}

/// The premium, or `None` where there are two boundaries or the iteration breaks down.
pub(super) fn premium(put: Put) -> Option<f64> {
    if put.rate < 0.0 {
        return None;
    }
    let rules = &*RULES;
    let ceiling = if put.dividend_yield > put.rate { put.rate / put.dividend_yield } else { 1.0 };
    let log_ceiling = ceiling.ln();
    let ends: [_; NODES] = from_fn(|i| Horizon::new(put, node(i + 1), 1.0, 1.0));
    let flows = rules.nodes.each_ref().map(|row| row.each_ref().map(|p| Horizon::flows(put, p)));
    let mut depths = first_depths(put, ceiling);
    for _ in 0..ITERATIONS {
        let squares = depths.map(|depth| depth * depth);
        for (i, depth) in depths.iter_mut().enumerate() {
            let (mut cash, mut asset) = ends[i].digitals(log_ceiling - *depth, 1.0);
            for (point, flow) in rules.nodes[i].iter().zip(&flows[i]) {
                let (interest, dividend) = flow.digitals(depth_at(point, &squares) - *depth, 1.0);
                (cash, asset) = (cash + interest, asset + dividend);
            }
            let next = log_ceiling - (cash / asset).ln();
            *depth = next.is_finite().then_some(next.max(0.0))?;
        }
    }
    let squares = depths.map(|depth| depth * depth);
    let height = put.spot.ln() - log_ceiling;
    if height + depths[NODES - 1] <= 0.0 {
        let (cash, asset) = ends[NODES - 1].digitals(put.spot.ln(), -1.0);
        return Some(1.0 - put.spot - (cash - put.spot * asset));
    }
    let gain = |point: &Point| {
        let log_ratio = height + depth_at(point, &squares);
        let (interest, dividend) = Horizon::flows(put, point).digitals(log_ratio, -1.0);
        interest - put.spot * dividend
    };
    Some(rules.premium.iter().map(gain).sum())
}
