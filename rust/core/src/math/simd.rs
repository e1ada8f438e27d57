//! Plain loops, compiled once for each CPU level and chosen at run time.
//!
//! Kernels use no fused multiply-add and fix the order of their sums, so every level gives the
//! same bits. A kernel must be `#[inline(always)]`, or it is compiled for the baseline only.

use pulp::Arch;

/// Runs `job` as compiled for `level`. The bound matters: a closure that is not known to be
/// `FnOnce` is called through a shim, which is compiled for the baseline.
#[inline(always)]
pub fn run<R>(level: Arch, job: impl FnOnce() -> R) -> R {
    level.dispatch(job)
}

/// `out[i] = kernel(x[i], y[i])`, where a column of one value stands for all rows.
#[inline(always)]
pub fn map(level: Arch, x: &[f64], y: &[f64], out: &mut [f64], kernel: impl Fn(f64, f64) -> f64) {
    run(
        level,
        #[inline(always)]
        move || match (x, y) {
            (&[x], &[y]) => out.fill(kernel(x, y)),
            (x, &[y]) => {
                for (out, &x) in out.iter_mut().zip(x) {
                    *out = kernel(x, y);
                }
            }
            (&[x], y) => {
                for (out, &y) in out.iter_mut().zip(y) {
                    *out = kernel(x, y);
                }
            }
            (x, y) => {
                for ((out, &x), &y) in out.iter_mut().zip(x).zip(y) {
                    *out = kernel(x, y);
                }
            }
        },
    );
}

/// The baseline and the best level that this CPU has. There are no others.
#[cfg(test)]
pub fn levels() -> [Arch; 2] {
    [Arch::Scalar, Arch::new()]
}
