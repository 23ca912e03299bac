//! The clearing house, through `rueda clearing` on a running venue with a simulated clock.

mod durability;
mod files;
mod interconnected;
pub mod transcript;

/// A test for each transcript in `cases/`.
macro_rules! cases {
    ($($name:ident)*) => {
        $(#[test]
        fn $name() {
            transcript::play(include_str!(concat!("cases/", stringify!($name), ".txt")));
        })*
    };
}

cases! {
    week no_agents agents registration chambers bilateral_register annulment collateral minimum_and_tariff
    cash_default securities_default indirect_default suspension idle_clock privacy confirmations
    forward_margin forward_limits corporate_actions early_settlement close
}
