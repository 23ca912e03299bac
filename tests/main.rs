//! The tests that cross crates. They build into one program, which keeps linking quick.

mod admin;
mod after_trade;
mod clearing_house;
mod clock;
mod command_line;
mod console;
mod epochs;
mod evolution;
mod faults;
mod files;
mod fix;
mod folders;
mod hostile_clients;
mod interconnection;
mod ironfix;
mod journaled_layouts;
mod market_data;
mod matcher_rig;
mod model;
#[cfg(feature = "namespaces")]
mod namespaces;
mod other_ways;
#[cfg(debug_assertions)]
mod panics;
#[cfg(feature = "released")]
mod released;
mod replication;
mod risk;
mod scenarios;
mod simulation;
mod stored;
mod support;
mod tls;
mod trading;
