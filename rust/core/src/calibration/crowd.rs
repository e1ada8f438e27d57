//! Chains with so many expiries that neighbours press on one another.
//!
//! The calendar condition leaves such expiries next to no room, so a fit of all at once would need
//! more steps the more of them there are. A few are therefore fitted first. The rest start between
//! those, and are fitted a stretch at a time: above the last smile of the stretch before, and below
//! one of the few. A stretch is no longer in a longer chain, so the time is linear in the expiries.

use std::iter::once;
use std::ops::{Range, RangeInclusive};

use crate::types::SmileQuotes;

/// The expiries of a usual chain, and the most of one that is not crowded.
const USUAL: usize = 50;
const MOST: usize = 70;
/// A chain gets about this many representatives, or more if each would stand for over `LONGEST_RUN`
/// expiries. If they are still a crowd, they get representatives of their own.
const REPRESENTATIVES: usize = 30;
const LONGEST_RUN: usize = 8;
/// An expiry with less than this share of the greatest weight in its run does not stand for the run.
const SLIGHT: f64 = 0.01;
/// A stretch ends at the first representative after this many expiries.
const STRETCH: usize = 16;

/// How many expiries stand where a usual chain has one, if the chain is crowded.
pub fn crowding(expiries: usize) -> Option<f64> {
    (expiries > MOST).then_some(expiries as f64 / USUAL as f64)
}

pub struct Crowd {
    /// The positions of the expiries that are fitted first.
    representatives: Vec<usize>,
    /// As from [`crowding`].
    pub crowding: f64,
}

impl Crowd {
    /// The representatives are the first expiry, the last, and from each run of those between, the
    /// one whose quotes reach furthest. It says the most about the wings of the others. `None` if
    /// the chain is not crowded, or has no `calendar` condition.
    pub fn of(chain: &[SmileQuotes], calendar: bool) -> Option<Self> {
        let crowding = crowding(chain.len()).filter(|_| calendar)?;
        let reach = |j: usize| {
            let SmileQuotes { k, t, .. } = &chain[j];
            (k[k.len() - 1] - k[0]) / t.sqrt()
        };
        let (last, run) = (chain.len() - 1, chain.len().div_ceil(REPRESENTATIVES).min(LONGEST_RUN));
        let runs = (1..last).step_by(run).map(|from| from..last.min(from + run));
        let mass = |j: usize| chain[j].weight.iter().sum::<f64>();
        let widest = runs.filter_map(|run| {
            let least = SLIGHT * run.clone().map(mass).fold(0.0, f64::max);
            run.filter(|&j| mass(j) >= least).max_by(|&i, &j| reach(i).total_cmp(&reach(j)))
        });
        Some(Self { representatives: once(0).chain(widest).chain([last]).collect(), crowding })
    }

    /// The representatives' entries, of one for each expiry.
    pub fn pick<T: Clone>(&self, all: &[T]) -> Vec<T> {
        self.representatives.iter().map(|&j| all[j].clone()).collect()
    }

    /// The expiries from the representative at or before `j` to the one at or after it.
    pub fn around(&self, j: usize) -> RangeInclusive<usize> {
        match self.representatives.binary_search(&j) {
            Ok(_) => j..=j,
            Err(next) => self.representatives[next - 1]..=self.representatives[next],
        }
    }

    /// All expiries in turn. Each stretch begins with a representative.
    pub fn stretches(&self) -> Vec<Range<usize>> {
        let count = self.representatives[self.representatives.len() - 1] + 1;
        let (mut stretches, mut from) = (Vec::new(), 0);
        for &j in &self.representatives {
            if j >= from + STRETCH && j + STRETCH / 2 < count {
                stretches.push(from..j);
                from = j;
            }
        }
        stretches.push(from..count);
        stretches
    }
}
