//! Forwards and discount factors at any time.

/// Outside its nodes a curve keeps the growth rate of the nearest stretch this long, in years.
/// The rate between two neighbouring expiries a day apart is mostly noise.
const STRETCH: f64 = 0.25;
/// Nodes that span less than about three days say nothing of growth.
const SHORTEST_STRETCH: f64 = 0.008;

/// Positive values, with logarithms that are linear in time between the nodes.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Curve {
    nodes: Vec<(f64, f64)>,
    /// Before the first node, between each pair, and after the last.
    rates: Vec<f64>,
}

impl Curve {
    /// Needs at least one node, and times that ascend.
    pub fn through(nodes: Vec<(f64, f64)>) -> Self {
        let rate = |from: (f64, f64), to: (f64, f64)| (to.1.ln() - from.1.ln()) / (to.0 - from.0);
        let outer = |end: (f64, f64), inwards: &mut dyn Iterator<Item = &(f64, f64)>| {
            let length = |node: (f64, f64)| (node.0 - end.0).abs();
            let far =
                inwards.fold(end, |far, &node| if length(far) < STRETCH { node } else { far });
            if length(far) < SHORTEST_STRETCH { 0.0 } else { rate(far, end) }
        };
        let mut rates = vec![outer(nodes[0], &mut nodes.iter())];
        rates.extend(nodes.windows(2).map(|pair| rate(pair[0], pair[1])));
        rates.push(outer(nodes[nodes.len() - 1], &mut nodes.iter().rev()));
        Self { nodes, rates }
    }

    pub fn at(&self, t: f64) -> f64 {
        let passed = self.nodes.partition_point(|node| node.0 <= t);
        let (from, value) = self.nodes[passed.saturating_sub(1)];
        value * (self.rates[passed] * (t - from)).exp()
    }

    pub fn values(&self) -> impl Iterator<Item = f64> {
        self.nodes.iter().filter(|node| node.0 > 0.0).map(|node| node.1)
    }
}
