//! The clearing house, through `rueda clearing` on a running venue with a simulated clock.

mod files;
mod transcript;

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
    cash_default securities_default indirect_default suspension privacy confirmations
    forward_margin forward_limits corporate_actions early_settlement
}
