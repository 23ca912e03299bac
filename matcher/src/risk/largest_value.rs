//! The venue's own limit on an order's value, which gives every trade an amount.
//!
//! A priced order is held to it by `Listing::check_price`. This file has the orders whose price is not their value.

use crate::book::{BookId, Order};
use crate::engine::first_edition;
use crate::market::Market;
use crate::reference::Listing;
use crate::reference::valuation::ValuationError;
use crate::verdict::{Verdict, require};
use rueda_protocol::wire::messages::RejectReason;
use rueda_protocol::{Amount, Price, Quantity};

/// The most that an order may be worth, in ten-thousandths of its currency. An amount holds a hundred times as much,
/// which leaves room for the UF to move before the order trades.
const MAX_VALUE: i128 = i64::MAX as i128;

/// Rejects an at-close order, or one quoted by yield, that is worth more than the limit.
pub(crate) fn check_value(market: &Market, order: &Order) -> Verdict {
    let listing = &market.listings[order.security];
    let fits = if order.book == BookId::AT_CLOSE {
        listing.reference.is_none_or(|price| fits_at(market, price, order.leaves))
    } else {
        !listing.is_quoted_by_yield() || first_edition::takes_any_value(market) || paper_fits(market, order)
    };
    require(fits, RejectReason::VALUE_TOO_LARGE)
}

/// Whether a quantity is within the limit at a price that its order did not name.
pub(crate) fn fits_at(market: &Market, price: Price, quantity: Quantity) -> bool {
    i128::from(price.get()) * i128::from(quantity.get()) <= MAX_VALUE || first_edition::takes_any_value(market)
}

/// A trade at a yield of zero or more costs no more than the seller's series pays. One at a negative yield costs no
/// more than the buyer's order is worth, and a buyer of a generic code may be delivered any of its series.
fn paper_fits(market: &Market, order: &Order) -> bool {
    let named = market.listings.get(order.series).unwrap_or(&market.listings[order.security]);
    if named.has_series && order.price < Price(0) {
        let mut series = market.listings.listed().filter(|series| series.generic == named.id);
        series.all(|series| series_fits(market, series, order))
    } else {
        series_fits(market, named, order)
    }
}

fn series_fits(market: &Market, series: &Listing, order: &Order) -> bool {
    let today = market.day.date();
    let unit = if series.instrument.indexed { market.uf_or_least(today) } else { Price::whole(1) };
    match &series.valuer {
        Some(valuer) if order.price < Price(0) => {
            match valuer.value(today, order.price, order.leaves, Some(unit), market.rules().valuation_decimals) {
                Ok(valuation) => {
                    i128::from(valuation.amount.get()) * i128::from(Price::SCALE / Amount::SCALE) <= MAX_VALUE
                }
                // A series that has matured cannot be delivered.
                Err(fault) => fault == ValuationError::Matured,
            }
        }
        valuer => {
            let percent = valuer.as_ref().map_or(100, |valuer| valuer.paid_percent());
            i128::from(order.leaves.get()) * i128::from(unit.get()) * i128::from(percent) <= 100 * MAX_VALUE
        }
    }
}
