//! Minimises a block-tridiagonal quadratic plus squared hinges, by semi-smooth Newton.
//!
//! Each iteration is one block Cholesky solve, so the cost is linear in the number of blocks.

use super::tridiagonal::{self, Block, Vector, ZERO, add_outer, add_scaled, dot, form};

const MAX_ITERATIONS: usize = 100;

/// The linear function `value + own . x[block] + before . x[block - 1]`.
#[derive(Clone, Copy, Debug)]
pub struct Row {
    pub block: usize,
    pub value: f64,
    pub own: Vector,
    pub before: Vector,
}

impl Row {
    /// How much the function changes from zero to `x`.
    #[inline(always)]
    pub fn change(&self, x: &[Vector]) -> f64 {
        dot(&self.own, &x[self.block]) + dot(&self.before, &x[self.block.saturating_sub(1)])
    }

    /// Adds `weight` times the square of the function to a quadratic.
    #[inline(always)]
    pub fn add_square(&self, weight: f64, blocks: &mut [Block]) {
        let block = &mut blocks[self.block];
        add_outer(&mut block.diagonal, weight, &self.own, &self.own);
        add_scaled(&mut block.right, -weight * self.value, &self.own);
        if self.before != ZERO {
            add_outer(&mut block.before, weight, &self.own, &self.before);
            let block = &mut blocks[self.block - 1];
            add_outer(&mut block.diagonal, weight, &self.before, &self.before);
            add_scaled(&mut block.right, -weight * self.value, &self.before);
        }
    }
}

/// `x' H y`
fn bilinear(quadratic: &[Block], x: &[Vector], y: &[Vector]) -> f64 {
    let own = (0..x.len()).map(|j| form(&x[j], &quadratic[j].diagonal, &y[j]));
    let across = |j: usize| {
        form(&x[j], &quadratic[j].before, &y[j - 1]) + form(&y[j], &quadratic[j].before, &x[j - 1])
    };
    own.chain((1..x.len()).map(across)).sum()
}

/// The `x` that minimises `x' H x - 2 right . x + stiffness * sum(min(row(x), 0)^2)`.
///
/// Every iteration lowers that, so an early stop still gives a descent step. It comes when about
/// `tolerance` of the gain made so far is left.
pub fn minimise(quadratic: &[Block], rows: &[Row], stiffness: f64, tolerance: f64) -> Vec<Vector> {
    let mut x = vec![ZERO; quadratic.len()];
    let mut values: Vec<f64> = rows.iter().map(|row| row.value).collect();
    let mut active = vec![false; rows.len()];
    let (mut system, mut factored) = (quadratic.to_vec(), quadratic.to_vec());
    let (mut direction, mut changes) = (x.clone(), values.clone());
    let mut gained = 0.0;
    for _ in 0..MAX_ITERATIONS {
        for ((row, active), value) in rows.iter().zip(&mut active).zip(&values) {
            if *active != (*value < 0.0) {
                *active = !*active;
                row.add_square(if *active { stiffness } else { -stiffness }, &mut system);
            }
        }
        factored.copy_from_slice(&system);
        tridiagonal::solve(&mut factored);
        for ((direction, solved), x) in direction.iter_mut().zip(&factored).zip(&x) {
            *direction = std::array::from_fn(|i| solved.right[i] - x[i]);
        }
        for (change, row) in changes.iter_mut().zip(rows) {
            *change = row.change(&direction);
        }
        let settled = values.iter().zip(&changes).all(|(v, c)| (v + c < 0.0) == (*v < 0.0));
        let (length, descent) = if settled {
            (1.0, 0.0)
        } else {
            let pull: f64 = quadratic.iter().zip(&direction).map(|(q, d)| dot(&q.right, d)).sum();
            let slope = bilinear(quadratic, &x, &direction) - pull;
            let curvature = bilinear(quadratic, &direction, &direction);
            line_search(slope / stiffness, curvature / stiffness, &values, &changes)
        };
        for (x, direction) in x.iter_mut().zip(&direction) {
            add_scaled(x, length, direction);
        }
        gained += length * descent;
        if settled || length == 0.0 || descent < tolerance * gained {
            break;
        }
        for (value, change) in values.iter_mut().zip(&changes) {
            *value += length * change;
        }
    }
    x
}

/// The root in `[0, 1]` of `slope + curvature s + sum(change * min(value + s change, 0))`, which
/// rises and is piecewise linear, and how far below zero it starts.
fn line_search(mut slope: f64, mut curvature: f64, values: &[f64], changes: &[f64]) -> (f64, f64) {
    let mut kinks = Vec::new();
    for (&value, &change) in values.iter().zip(changes) {
        if value < 0.0 {
            slope += value * change;
            curvature += change * change;
        }
        if (value < 0.0) != (value + change < 0.0) {
            kinks.push((-value / change, change));
        }
    }
    let descent = -slope;
    kinks.sort_unstable_by(|x, y| x.0.total_cmp(&y.0));
    for (at, change) in kinks {
        if slope + curvature * at >= 0.0 {
            break;
        }
        let entering = -change * change.abs();
        slope -= entering * at;
        curvature += entering;
    }
    let root = -slope / curvature;
    (if root > 0.0 { root.min(1.0) } else { 0.0 }, descent)
}

#[cfg(test)]
mod tests {
    use clarabel::algebra::CscMatrix;
    use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, NonnegativeConeT};
    use proptest::prelude::*;

    use super::*;
    use crate::math::tridiagonal::N;
    use crate::testing::seeded;

    const BLOCKS: usize = 4;

    fn any_row() -> impl Strategy<Value = Row> {
        let vector = || prop::array::uniform5(-1.0..1.0);
        (0..BLOCKS, -1.0..1.0, vector(), vector()).prop_map(|(block, value, own, before)| Row {
            block,
            value,
            own,
            before: if block == 0 { ZERO } else { before },
        })
    }

    fn dense(row: &Row, width: usize) -> Vec<f64> {
        let mut line = vec![0.0; width];
        line[row.block.saturating_sub(1) * N..][..N].copy_from_slice(&row.before);
        line[row.block * N..][..N].copy_from_slice(&row.own);
        line
    }

    /// The same problem with a slack for each hinge, through a general interior-point solver.
    fn by_clarabel(squares: &[Row], hinges: &[Row], stiffness: f64) -> Vec<f64> {
        let (size, width) = (BLOCKS * N, BLOCKS * N + hinges.len());
        let (mut p, mut q) = (vec![vec![0.0; width]; width], vec![0.0; width]);
        for i in 0..width {
            p[i][i] = if i < size { 0.1 } else { stiffness };
            for row in squares {
                let line = dense(row, width);
                q[i] += row.value * line[i];
                (i..width).for_each(|j| p[i][j] += line[i] * line[j]);
            }
        }
        let mut a: Vec<Vec<f64>> = hinges.iter().map(|row| dense(row, width)).collect();
        for (i, line) in a.iter_mut().enumerate() {
            line[size + i] = 1.0;
            line.iter_mut().for_each(|entry| *entry = -*entry);
        }
        let b: Vec<f64> = hinges.iter().map(|row| row.value).collect();
        let tolerance = 1e-12;
        let settings = DefaultSettings {
            verbose: false,
            tol_gap_abs: tolerance,
            tol_gap_rel: tolerance,
            ..DefaultSettings::default()
        };
        let (p, a, cones) = (CscMatrix::from(&p), CscMatrix::from(&a), [NonnegativeConeT(b.len())]);
        let mut solver = DefaultSolver::new(&p, &q, &a, &b, &cones, settings).unwrap();
        solver.solve();
        solver.solution.x[..size].to_vec()
    }

    proptest! {
        #![proptest_config(seeded(100))]

        #[test]
        fn agrees_with_clarabel(
            squares in prop::collection::vec(any_row(), 0..25),
            hinges in prop::collection::vec(any_row(), 1..40),
            stiffness in 0.1..1000.0,
        ) {
            let mut quadratic = vec![Block::default(); BLOCKS];
            for block in &mut quadratic {
                (0..N).for_each(|i| block.diagonal[i][i] = 0.1);
            }
            squares.iter().for_each(|row| row.add_square(1.0, &mut quadratic));
            let found = minimise(&quadratic, &hinges, stiffness, 0.0).concat();
            for (found, expected) in found.iter().zip(by_clarabel(&squares, &hinges, stiffness)) {
                prop_assert!((found - expected).abs() < 1e-4, "{found} {expected}");
            }
        }
    }
}
