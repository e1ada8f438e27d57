//! Checks for static arbitrage.

pub mod quotes;
