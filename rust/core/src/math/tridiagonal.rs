//! Symmetric positive-definite systems whose blocks couple neighbours only.

use std::array::from_fn;

/// The size of a block.
pub const N: usize = 5;
pub type Vector = [f64; N];
pub type Matrix = [Vector; N];

pub const ZERO: Vector = [0.0; N];

#[inline(always)]
pub fn dot(x: &Vector, y: &Vector) -> f64 {
    x[0] * y[0] + x[1] * y[1] + x[2] * y[2] + x[3] * y[3] + x[4] * y[4]
}

/// `sum += factor * x`
#[inline(always)]
pub fn add_scaled(sum: &mut Vector, factor: f64, x: &Vector) {
    *sum = from_fn(|i| sum[i] + factor * x[i]);
}

/// `sum += factor * x y'`
#[inline(always)]
pub fn add_outer(sum: &mut Matrix, factor: f64, x: &Vector, y: &Vector) {
    for (row, x) in sum.iter_mut().zip(x) {
        add_scaled(row, factor * x, y);
    }
}

/// `x' matrix y`
#[inline(always)]
pub fn form(x: &Vector, matrix: &Matrix, y: &Vector) -> f64 {
    dot(x, &from_fn(|i| dot(&matrix[i], y)))
}

/// One block row: its diagonal block, its coupling to the row before, and its right-hand side.
#[derive(Clone, Copy, Debug, Default)]
pub struct Block {
    pub diagonal: Matrix,
    pub before: Matrix,
    pub right: Vector,
}

/// The Cholesky factor, with inverses on its diagonal. A pivot that rounding has eaten is raised,
/// which shortens the solution in that direction.
#[inline(always)]
fn factor(matrix: &mut Matrix) {
    for i in 0..N {
        for j in 0..=i {
            let rest = matrix[i][j] - (0..j).map(|p| matrix[i][p] * matrix[j][p]).sum::<f64>();
            matrix[i][j] = match i == j {
                true => rest.max(1e-15 * matrix[i][i].abs()).sqrt().recip(),
                false => rest * matrix[j][j],
            };
        }
    }
}

#[inline(always)]
fn forward(lower: &Matrix, x: &mut Vector) {
    for i in 0..N {
        x[i] = (x[i] - (0..i).map(|p| lower[i][p] * x[p]).sum::<f64>()) * lower[i][i];
    }
}

#[inline(always)]
fn backward(lower: &Matrix, x: &mut Vector) {
    for i in (0..N).rev() {
        x[i] = (x[i] - (i + 1..N).map(|p| lower[p][i] * x[p]).sum::<f64>()) * lower[i][i];
    }
}

/// Replaces each `right` by its part of the solution, and the matrix by its factor.
pub fn solve(blocks: &mut [Block]) {
    for j in 0..blocks.len() {
        let (done, rest) = blocks.split_at_mut(j);
        let block = &mut rest[0];
        if let Some(previous) = done.last() {
            for row in &mut block.before {
                forward(&previous.diagonal, row);
            }
            for i in 0..N {
                block.right[i] -= dot(&block.before[i], &previous.right);
                for p in 0..=i {
                    block.diagonal[i][p] -= dot(&block.before[i], &block.before[p]);
                }
            }
        }
        factor(&mut block.diagonal);
        forward(&block.diagonal, &mut block.right);
    }
    let mut carried = ZERO;
    for block in blocks.iter_mut().rev() {
        add_scaled(&mut block.right, -1.0, &carried);
        backward(&block.diagonal, &mut block.right);
        carried = ZERO;
        for (row, &x) in block.before.iter().zip(&block.right) {
            add_scaled(&mut carried, x, row);
        }
    }
}
