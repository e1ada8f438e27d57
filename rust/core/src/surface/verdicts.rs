//! Every condition on a surface, at all strikes and times.

use super::Surface;
use crate::arbitrage::{SurfaceReport, Verdict};
use crate::model::{Model, Place, with_model};

impl Surface {
    /// Checks the smiles, their order, and the times before, between and after them.
    pub fn check_arbitrage(&self) -> SurfaceReport {
        with_model!(&self.model, |model| self.report(model))
    }

    /// Whether [`Self::check_arbitrage`] would give an infinite `free_until`.
    pub(crate) fn is_free_for_all_time(&self) -> bool {
        let calendar = self.calendar();
        with_model!(&self.model, |model| {
            let holds = |j: usize| {
                model.butterfly(j).is_free
                    && (j == 0 || !calendar || model.is_ordered(j - 1))
                    && model.prove(j, calendar) == Verdict::Free
            };
            (0..self.slices.len()).all(holds) && model.horizon(calendar) == f64::INFINITY
        })
    }

    fn report(&self, model: &impl Model) -> SurfaceReport {
        let count = self.slices.len();
        let time = |interval, elapsed| self.timeline.time_of(Place { interval, elapsed });
        let butterfly: Vec<_> = (0..count).map(|j| model.butterfly(j)).collect();
        let calendar: Option<Vec<_>> =
            self.calendar().then(|| (0..count - 1).map(|j| model.calendar(j)).collect());
        let up_to = |j: usize| {
            (butterfly[j.saturating_sub(1)].is_free && butterfly[j].is_free)
                .then(|| model.prove(j, self.calendar()).placed(|elapsed| time(j, elapsed)))
        };
        let mut between: Vec<_> = (0..count).map(up_to).collect();
        let ordered = |j: usize| j == 0 || calendar.as_ref().is_none_or(|all| all[j - 1].is_free);
        let first_fault = (0..count).find(|&j| between[j] != Some(Verdict::Free) || !ordered(j));
        let free_until = match first_fault {
            Some(j) => time(j, 0.0),
            None => time(count, model.horizon(self.calendar())),
        };
        let (before, is_free, methods) =
            (between.remove(0), first_fault.is_none(), model.methods());
        SurfaceReport { butterfly, calendar, before, between, free_until, is_free, methods }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use crate::testing::{any_surface, seeded};

    proptest! {
        #![proptest_config(seeded(100))]

        #[test]
        fn the_verdict_alone_agrees_with_the_report(surface in any_surface(), calendar: bool) {
            let surface = surface.with_calendar(calendar);
            let expected = surface.check_arbitrage().free_until == f64::INFINITY;
            prop_assert_eq!(surface.is_free_for_all_time(), expected);
        }
    }
}
