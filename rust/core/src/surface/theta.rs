//! At-the-money total variance as a function of time.

/// Through its nodes, monotone between each two, and at a constant vol outside them.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct ThetaCurve {
    pub nodes: Vec<(f64, f64)>,
    /// The slope at each node, for a cubic.
    slopes: Option<Vec<f64>>,
}

impl ThetaCurve {
    /// The cubic takes the slopes of Fritsch and Butland (1984), and chords at the two ends.
    pub fn new(nodes: Vec<(f64, f64)>, cubic: bool) -> Self {
        let chord = |j: usize| {
            let (from, to) = (nodes[j], nodes[j + 1]);
            ((to.1 - from.1) / (to.0 - from.0), to.0 - from.0)
        };
        let slope = |j: usize| {
            let ((before, g), (after, h)) = (chord(j.max(1) - 1), chord(j.min(nodes.len() - 2)));
            if before * after <= 0.0 {
                return 0.0;
            }
            3.0 * (g + h) / ((2.0 * h + g) / before + (h + 2.0 * g) / after)
        };
        let slopes = (cubic && nodes.len() > 2).then(|| (0..nodes.len()).map(slope).collect());
        Self { nodes, slopes }
    }

    /// `theta` and its slope.
    pub fn at(&self, t: f64) -> (f64, f64) {
        let j = self.nodes.partition_point(|node| node.0 <= t);
        let (from, start) = self.nodes[j.saturating_sub(1)];
        let Some(&(to, end)) = self.nodes.get(j).filter(|_| j > 0) else {
            return (start * (t / from), start / from);
        };
        let (x, rise) = ((t - from) / (to - from), end - start);
        let excess = |slopes: &Vec<f64>| [slopes[j - 1], slopes[j]].map(|s| s * (to - from) - rise);
        let [first, last] = self.slopes.as_ref().map_or([0.0; 2], excess);
        let bulge = (1.0 - x) * ((1.0 - x) * first - x * last);
        let lean = (1.0 - x) * (1.0 - 3.0 * x) * first - x * (2.0 - 3.0 * x) * last;
        (start + x * (rise + bulge), (rise + lean) / (to - from))
    }
}
