//! Loads a saved surface, checks it, and prints a few numbers from it.
//!
//!     cargo run --example load -- demo-surface.json

use std::process::ExitCode;

use volsmith::{Error, OptionKind, Surface};

fn run() -> volsmith::Result<()> {
    let path =
        std::env::args_os().nth(1).ok_or(Error::Usage("give the path of a surface".into()))?;
    let surface = Surface::load(path)?;
    println!("free of arbitrage until t = {}", surface.check_arbitrage().free_until);
    for &(t, _) in surface.slices() {
        let (vol, local_vol) = (surface.implied_vol(0.0, t)?, surface.local_vol(0.0, t)?);
        let call = surface.price(surface.forward(t)?, t, OptionKind::Call)?;
        println!("t {t:.4}  ATM vol {vol:.4}  local vol {local_vol:.4}  call {call:.2}");
    }
    Ok(())
}

fn main() -> ExitCode {
    run()
        .inspect_err(|error| eprintln!("{error}"))
        .map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}
