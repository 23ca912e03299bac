//! Remates, tenders, term orders and the products exchange. Their rules are in `scenarios/`.

mod live;
mod properties;
mod secrets;
