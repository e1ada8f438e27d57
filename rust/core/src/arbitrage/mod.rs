//! Static arbitrage, decided on the whole real line with no grid.

mod butterfly;
mod calendar;
mod closed_form;
mod construction;
mod family;
pub mod quotes;
mod range;
mod report;
mod sampled;

pub use butterfly::{ButterflyReport, butterfly_scan, is_butterfly_free};
pub use calendar::{CalendarReport, calendar_scan, is_calendar_free};
pub use family::Verdict;
pub(crate) use family::{prove_blend, prove_shift};
pub use range::KRange;
pub use report::{Method, Methods, SurfaceReport};
