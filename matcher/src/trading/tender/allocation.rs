//! How the quantity that a tender seeks is shared among its offers (MO 75-1).

use crate::book::Order;
use rueda_protocol::Quantity;
use std::cmp::Reverse;

pub(super) fn total(offers: impl IntoIterator<Item = Order>) -> u128 {
    offers.into_iter().map(|offer| u128::from(offer.leaves.get())).sum()
}

/// Gives each offer its quantity, times the quantity sought over the quantity offered.
/// Ruling: shares are rounded down, and the units left over go to the largest fractions, oldest first.
pub(super) fn pro_rata(sought: Quantity, offers: &[Order]) -> Vec<Quantity> {
    let offered = total(offers.iter().copied());
    let exact = |offer: &Order| u128::from(offer.leaves.get()) * offered.min(sought.get().into());
    let mut shares: Vec<Quantity> = offers.iter().map(|offer| Quantity((exact(offer) / offered) as u64)).collect();
    let left_over = offered.min(sought.get().into()) as u64 - shares.iter().map(|share| share.get()).sum::<u64>();
    let mut by_fraction: Vec<usize> = (0..offers.len()).collect();
    by_fraction.sort_by_key(|&index| Reverse(exact(&offers[index]) % offered));
    for index in by_fraction.into_iter().take(left_over as usize) {
        shares[index] += Quantity(1);
    }
    shares
}

/// Fills the offers one after another, until the quantity sought is reached.
pub(super) fn in_turn(mut sought: Quantity, offers: &[Order]) -> Vec<Quantity> {
    let take = |offer: &Order| {
        let share = offer.leaves.min(sought);
        sought -= share;
        share
    };
    offers.iter().map(take).collect()
}
