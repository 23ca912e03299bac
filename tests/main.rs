//! The tests that cross crates. They build into one program, which keeps linking quick.

mod admin;
mod after_trade;
mod clearing_house;
mod command_line;
mod console;
mod evolution;
mod faults;
mod files;
mod fix;
mod hostile_clients;
mod interconnection;
mod ironfix;
mod journaled_layouts;
mod market_data;
mod model;
#[cfg(feature = "namespaces")]
mod namespaces;
mod other_ways;
#[cfg(feature = "released")]
mod released;
mod replication;
mod risk;
mod scenarios;
mod stored;
mod support;
mod tls;
mod trading;
