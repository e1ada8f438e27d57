//! Total variance at any `(k, t)`: finds the stretch of time, and blends the smiles at its ends.

use pulp::Arch;

use super::Extrapolation;
use crate::density::Shape;
use crate::math::simd;
use crate::raw::RawSvi;

/// `w = early + (t - start) (rate (late - early) + growth)`, from `start` to the next segment.
#[derive(Clone, Copy, Debug, PartialEq)]
#[repr(align(64))]
struct Segment {
    start: f64,
    rate: f64,
    growth: f64,
    /// Each raw parameter of the early and the late smile, side by side, so that one vector
    /// instruction serves both with no shuffling.
    pairs: [[f64; 2]; 5],
}

impl Segment {
    fn new(start: f64, rate: f64, growth: f64, smiles: [RawSvi; 2]) -> Self {
        Self {
            start,
            rate,
            growth,
            pairs: std::array::from_fn(|i| smiles.map(|s| s.parameters()[i])),
        }
    }

    #[inline(always)]
    fn end(&self, side: usize, k: f64) -> Shape {
        let [a, b, rho, m, sigma] = &self.pairs;
        RawSvi { a: a[side], b: b[side], rho: rho[side], m: m[side], sigma: sigma[side] }.shape(k)
    }

    #[inline(always)]
    fn blend(early: Shape, late: Shape, weight: f64, gain: f64) -> Shape {
        let blend = early.towards(late, weight);
        Shape { w: blend.w + gain, ..blend }
    }

    #[inline(always)]
    fn shape(&self, k: f64, t: f64) -> Shape {
        let elapsed = t - self.start;
        Self::blend(self.end(0, k), self.end(1, k), elapsed * self.rate, elapsed * self.growth)
    }
}

/// The size of the table that takes the leading bits of `t` to a segment.
const BUCKETS: u64 = 4096;
/// Points whose smiles are evaluated before they are blended.
const BATCH: usize = 64;

/// One segment before the first expiry, one between each pair, and one after the last.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Segments {
    segments: Vec<Segment>,
    /// Where each segment ends. The last is infinite, which callers never pass.
    ends: Vec<f64>,
    first_bits: u64,
    shift: u32,
    /// The earliest segment that a time in each bucket can be in.
    buckets: Vec<u32>,
}

impl Segments {
    /// Needs at least one slice, and positive times that ascend.
    pub fn new(slices: &[(f64, RawSvi)], extrapolation: Extrapolation) -> Self {
        let from_zero = std::iter::once(&(0.0, RawSvi::ZERO)).chain(slices);
        let between = from_zero.zip(slices).map(|(&(start, early), &(end, late))| {
            Segment::new(start, 1.0 / (end - start), 0.0, [early, late])
        });
        let (start, early) = slices[slices.len() - 1];
        let (rate, growth) = match extrapolation {
            Extrapolation::FlatVol => (-1.0 / start, 0.0),
            Extrapolation::Shift => (0.0, early.atm_total_variance() / start),
        };
        let beyond = Segment::new(start, rate, growth, [early, RawSvi::ZERO]);
        // Positive floats are ordered like their bits, so the buckets are about geometric.
        let first_bits = slices[0].0.to_bits();
        let span = start.to_bits() - first_bits;
        let shift = (0..64).find(|shift| span >> shift < BUCKETS).unwrap_or(63);
        let earliest = |bucket: u64| {
            slices.partition_point(|slice| slice.0.to_bits() < first_bits + (bucket << shift))
                as u32
        };
        Self {
            segments: between.chain([beyond]).collect(),
            ends: slices.iter().map(|slice| slice.0).chain([f64::INFINITY]).collect(),
            first_bits,
            shift,
            buckets: (0..=span >> shift).map(earliest).collect(),
        }
    }

    #[inline(always)]
    fn find(&self, t: f64) -> &Segment {
        let bucket = t.to_bits().saturating_sub(self.first_bits) >> self.shift;
        let mut index = self.buckets[bucket.min(self.buckets.len() as u64 - 1) as usize] as usize;
        while t >= self.ends[index] {
            index += 1;
        }
        &self.segments[index]
    }

    #[inline(always)]
    pub fn shape(&self, k: f64, t: f64) -> Shape {
        self.find(t).shape(k, t)
    }

    /// `out[i] = finish(w(k[i], t[i]), t[i])`, where a column of one value stands for all.
    #[inline(always)]
    pub fn map(
        &self,
        level: Arch,
        (k, t): (&[f64], &[f64]),
        out: &mut [f64],
        finish: impl Fn(f64, f64) -> f64,
    ) {
        if let &[time] = t {
            let segment = *self.find(time);
            return simd::map(
                level,
                k,
                t,
                out,
                #[inline(always)]
                move |k, t| finish(segment.shape(k, t).w, t),
            );
        }
        simd::run(
            level,
            #[inline(always)]
            move || {
                let (mut ends, mut shares) = ([[0.0; 2]; BATCH], [[0.0; 2]; BATCH]);
                let same = [k.first().copied().unwrap_or(f64::NAN); BATCH];
                for (i, (out, t)) in out.chunks_mut(BATCH).zip(t.chunks(BATCH)).enumerate() {
                    let k = if k.len() == 1 { &same } else { &k[i * BATCH..] };
                    for (((ends, shares), &k), &t) in ends.iter_mut().zip(&mut shares).zip(k).zip(t)
                    {
                        let segment = self.find(t);
                        *ends = [segment.end(0, k).w, segment.end(1, k).w];
                        *shares = [
                            (t - segment.start) * segment.rate,
                            (t - segment.start) * segment.growth,
                        ];
                    }
                    let level = |w: f64| Shape { k: 0.0, w, w1: 0.0, w2: 0.0 };
                    for (((out, ends), shares), &t) in out.iter_mut().zip(&ends).zip(&shares).zip(t)
                    {
                        *out = finish(
                            Segment::blend(level(ends[0]), level(ends[1]), shares[0], shares[1]).w,
                            t,
                        );
                    }
                }
            },
        );
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::{any_smile, same_bits, seeded};

    fn plain(slices: &[(f64, RawSvi)], k: f64, t: f64) -> f64 {
        let w = |j: usize| slices[j].1.total_variance(k);
        match slices.iter().position(|slice| t < slice.0) {
            Some(0) => w(0) * t / slices[0].0,
            Some(j) => {
                let weight = (t - slices[j - 1].0) / (slices[j].0 - slices[j - 1].0);
                (1.0 - weight) * w(j - 1) + weight * w(j)
            }
            None => w(slices.len() - 1) * t / slices[slices.len() - 1].0,
        }
    }

    proptest! {
        #![proptest_config(seeded(200))]

        #[test]
        fn every_cpu_level_matches_a_plain_search(
            gaps in prop::collection::vec((-7.0..0.0f64, any_smile()), 1..30),
            points in prop::collection::vec((-2.0..2.0, -7.0..1.0f64), 2..200),
        ) {
            let mut clock = 0.0;
            let mut tick = |gap: f64| {
                clock += 10f64.powf(gap);
                clock
            };
            let slices: Vec<_> = gaps.iter().map(|&(gap, smile)| (tick(gap), smile)).collect();
            let segments = Segments::new(&slices, Extrapolation::FlatVol);
            let points = points.iter().map(|&(k, power)| (k, 10f64.powf(power)));
            let knots = slices.iter().flat_map(|s| [(0.1, s.0), (0.1, s.0.next_down())]);
            let (k, t): (Vec<f64>, Vec<f64>) = points.chain(knots).unzip();
            for (&k, &t) in k.iter().zip(&t) {
                prop_assert!((segments.shape(k, t).w / plain(&slices, k, t) - 1.0).abs() < 1e-10);
            }
            let mut out = vec![0.0; k.len()];
            for level in simd::levels() {
                for (k, t) in [(&k[..], &t[..]), (&k[..1], &t[..]), (&k[..], &t[..1])] {
                    segments.map(level, (k, t), &mut out, |w, _| w);
                    let one = |i| segments.shape(k[i % k.len()], t[i % t.len()]).w;
                    prop_assert!(same_bits(&out, (0..out.len()).map(one)));
                }
            }
        }
    }
}
