//! What the rounds remember of each expiry, and the trials of smoothing that it may get.

use super::butterfly::has_two_peaks;
use super::expiry::Expiry;
use super::qp::Block;
use super::quotes::Closeness;
use crate::math::lanes::Level;

/// Each trial multiplies the cost of roughness by `SMOOTHING`, up to `MOST_SMOOTHING`. It has to
/// keep this share of the quotes that were inside their spreads, or else add so little to their
/// errors that the peaks were noise.
const SMOOTHING: f64 = 8.0;
const MOST_SMOOTHING: f64 = 4096.0;
const KEPT_INSIDE: f64 = 0.95;
const WORSENING: f64 = 1.3;

/// What the rounds have learnt about one expiry.
#[derive(Clone, Copy)]
pub struct Progress {
    /// Multiplies the cost of roughness.
    pub smoothing: f64,
    /// While more smoothing is on trial, how close the smile was before any.
    pub unsmoothed: Option<Closeness>,
    pub is_smooth: bool,
    /// Rounds that it has had only because the weights of its quotes were stale.
    pub reweighings: u32,
    /// Rounds that have ended with one of its conditions broken.
    pub failures: i32,
    /// Whether its terms are to be set anew.
    pub is_open: bool,
    /// Whether an unknown has fallen so far in one round that its fall has to be limited.
    pub is_falling: bool,
}

impl Progress {
    pub fn new(is_falling: bool) -> Self {
        Self {
            smoothing: 1.0,
            unsmoothed: None,
            is_smooth: false,
            reweighings: 0,
            failures: 0,
            is_open: true,
            is_falling,
        }
    }

    pub fn fail(&mut self) {
        self.failures += i32::from(!self.is_open);
        self.is_open = true;
    }

    /// Tries more smoothing on a density with two peaks, and takes it all back if that pushes
    /// quotes out of their spreads or does not help: then the quotes demand both peaks.
    #[inline(always)]
    pub fn smooth(&mut self, level: impl Level, expiry: &Expiry, block: &Block) {
        let is_rough = has_two_peaks(level, &expiry.grid, &block.x, expiry.unit);
        if !is_rough && self.unsmoothed.is_none() {
            self.is_smooth = true;
            return;
        }
        let now = expiry.bands.closeness(level, block);
        let before = *self.unsmoothed.get_or_insert(now);
        let is_spoilt =
            now.inside < KEPT_INSIDE * before.inside && now.squares > WORSENING * before.squares;
        if is_spoilt || is_rough && self.smoothing >= MOST_SMOOTHING {
            (self.smoothing, self.is_smooth, self.is_open) = (1.0, true, true);
        } else if is_rough {
            (self.smoothing, self.is_open) = (SMOOTHING * self.smoothing, true);
        } else {
            self.is_smooth = true;
        }
    }
}
