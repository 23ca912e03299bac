//! Call auctions (subastas): MO 67 to 71.
//!
//! An auction collects orders in the continuous books without matching them, and then trades them at one price.
//! Its only state is the [`Call`] that an instrument's listing carries meanwhile.

mod call;
mod closing;
mod uncross;
mod volatility;

pub(crate) use call::{Call, check_terms, freeze, is_frozen, publish_indicative};
pub(crate) use closing::uncross_closing;
pub(crate) use uncross::uncross;
pub(crate) use volatility::{Band, can_start_volatility_auction, end_volatility_auction, start_volatility_auction};
