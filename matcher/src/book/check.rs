//! Verifies that the parts of the books agree with each other. It visits every order, so it is not for the order path.

use super::{BookSide, Books, Order, Rank, Slot};
use rueda_protocol::MemberId;
use std::fmt::Arguments;

/// The engine's state contradicts itself. This means a fault in the program, never a mistake by a user.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("the matcher's state is inconsistent: {0}")]
pub struct BrokenInvariant(String);

pub(crate) fn ensure(holds: bool, otherwise: Arguments<'_>) -> Result<(), BrokenInvariant> {
    if holds { Ok(()) } else { Err(BrokenInvariant(otherwise.to_string())) }
}

/// What a broker's orders add up to.
#[derive(Clone, Copy, Default)]
struct Totals {
    resting: usize,
    off_book: usize,
    value: u128,
}

impl Books {
    /// `rank_of` gives the rank that an order's price should have.
    pub fn check(&self, rank_of: impl Fn(&Order) -> Rank) -> Result<(), BrokenInvariant> {
        ensure(self.dry_run_fills.is_empty(), format_args!("a dry run has not been undone"))?;
        let mut totals = vec![Totals::default(); self.brokers.0.len()];
        let mut nodes = 0;
        for side in self.all_sides() {
            self.check_side(side, &rank_of, &mut totals)?;
            nodes += self.store.count_nodes(&self.ladders[side]);
        }
        let resting: usize = totals.iter().map(|totals| totals.resting).sum();
        ensure(resting == self.store.len(), format_args!("{resting} orders rest in {} slots", self.store.len()))?;
        ensure(nodes == self.store.nodes_in_use(), format_args!("a ladder node is neither in a ladder nor free"))?;
        self.check_off_book(&mut totals)?;
        for ((broker, totals), number) in self.brokers.0.iter().zip(totals).zip(1_u32..) {
            let is_indexed = (broker.resting.len(), broker.off_book.len()) == (totals.resting, totals.off_book);
            ensure(is_indexed, format_args!("the index of member {number} does not have as many orders as the books"))?;
            ensure(
                broker.open_value == totals.value,
                format_args!(
                    "member {number} has an open value of {}, but orders of {}",
                    broker.open_value, totals.value
                ),
            )?;
        }
        Ok(())
    }

    fn check_side(
        &self,
        side: BookSide,
        rank_of: impl Fn(&Order) -> Rank,
        totals: &mut [Totals],
    ) -> Result<(), BrokenInvariant> {
        let ladder = &self.ladders[side];
        ensure(self.store.knows_its_best(ladder), format_args!("{side:?} does not start with its best order"))?;
        let mut previous: Option<Slot> = None;
        for slot in self.queue(side) {
            let order = &self.store[slot];
            let id = order.id;
            // Priorities rise strictly, so this also ends the walk of a queue that loops.
            let is_in_order = previous.is_none_or(|previous| self.priority(previous) < self.priority(slot));
            ensure(is_in_order, format_args!("order {id} is out of price-time order"))?;
            ensure(self.store.is_linked(slot), format_args!("order {id} is not linked to its neighbours"))?;
            let is_in_place = order.book_side() == side && self.priority(slot).0 == rank_of(order);
            ensure(is_in_place, format_args!("order {id} rests in the wrong book or at the wrong price"))?;
            ensure(!order.leaves.is_zero(), format_args!("order {id} rests with nothing left"))?;
            let is_found = self.find_resting(order.member, order.client_id) == Some(slot);
            ensure(is_found, format_args!("order {id} is not found by its broker's id"))?;
            let totals = totals_of(totals, order.member);
            totals.resting += 1;
            totals.value += u128::from(order.notional);
            previous = Some(slot);
        }
        let is_current = match self.counterparts.get(&side) {
            Some(index) => ladder.is_indexed && index.mirrors(&self.store, ladder.best),
            None => !ladder.is_indexed,
        };
        ensure(is_current, format_args!("the counterpart index of {side:?} differs from its orders"))
    }

    fn check_off_book(&self, totals: &mut [Totals]) -> Result<(), BrokenInvariant> {
        let off_book = &self.off_book;
        for order in off_book.all() {
            let Order { id, member, client_id, .. } = *order;
            let is_found = self.find_off_book(member, client_id).is_some_and(|found| found.id == id);
            ensure(is_found, format_args!("off-book order {id} is not found by its broker's id"))?;
            let is_unique = self.find_resting(member, client_id).is_none();
            ensure(is_unique, format_args!("off-book order {id} shares its broker's id with a resting order"))?;
            let totals = totals_of(totals, member);
            totals.off_book += 1;
            totals.value += u128::from(order.notional);
        }
        for (&response, &target) in &off_book.targets {
            let is_linked = off_book.responses.contains(&(target, response))
                && off_book.get(response).is_some()
                && off_book.get(target).is_some();
            ensure(is_linked, format_args!("the link from order {response} to order {target} is broken"))?;
        }
        ensure(off_book.targets.len() == off_book.responses.len(), format_args!("a response has no target"))
    }
}

fn totals_of(totals: &mut [Totals], member: MemberId) -> &mut Totals {
    &mut totals[usize::from(member.get()) - 1]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::book::BookId;
    use crate::reference::QuantitySteps;
    use rueda_protocol::wire::messages::{Divisibility, OrderChanged, Side};
    use rueda_protocol::{ClientOrderId, OrderId, Price, Quantity, SecurityId};

    const SELLS: BookSide = BookSide { security: SecurityId(1), book: BookId::CN, side: Side::SELL };
    const BROKER: MemberId = MemberId(1);

    fn order(number: u64, price: i64) -> Order {
        let event = OrderChanged {
            order_id: OrderId(number),
            client_order_id: ClientOrderId(number),
            member: BROKER,
            security: SELLS.security,
            side: SELLS.side,
            price: Price(price),
            leaves: Quantity(10),
            divisibility: Divisibility::NON_DIVISIBLE,
            ..OrderChanged::default()
        };
        Order { notional: 10 * price as u64, ..Order::from_event(&event, number) }
    }

    fn rank_of(order: &Order) -> Rank {
        Rank::new(order.price.get())
    }

    /// Forty resting orders under a counterpart index, and an off-book order with a response.
    fn books() -> Books {
        let mut books = Books::default();
        books.add_member(7);
        books.add_instrument();
        for order in (1..=40).map(|number| order(number, 100 + number as i64 / 4)) {
            books.insert(order, rank_of(&order));
        }
        let buy = Order { side: Side::BUY, leaves: Quantity(3), ..order(99, 200) };
        let steps = QuantitySteps { lot: Quantity(1), factor: None };
        assert!(books.search_counterpart(&buy, steps, |_| true).is_none());
        books.put_off_book(order(41, 100));
        books.put_off_book(order(42, 100));
        books.link_response(OrderId(42), OrderId(41));
        books
    }

    #[test]
    fn books_changed_through_their_methods_pass() {
        let mut books = books();
        let [first, second, third] = [0, 1, 2].map(|place| books.queue(SELLS).nth(place).unwrap());
        books.remove(first);
        books.update(second, &Order { leaves: Quantity(4), notional: 400, ..books[second] });
        let moved = Order { price: Price(105), arrival: 50, ..books[third] };
        books.remove(third);
        books.insert(moved, rank_of(&moved));
        assert!(books.edit(BROKER, SELLS.security, SELLS.book).is_none());
        books.remove_off_book(OrderId(42));
        assert!(books.ladders[SELLS].is_indexed);
        assert_eq!(books.check(rank_of), Ok(()));
    }

    #[test]
    fn each_kind_of_damage_is_named() {
        type Damage = fn(&mut Books, Slot);
        let cases: [(Damage, &str); 11] = [
            (|books, _| books.brokers[BROKER].open_value += 1, "member 1 has an open value of"),
            (|books, slot| books.store[slot].arrival = 9, "order 2 is out of price-time order"),
            (|books, slot| books.store[slot].price = Price(7), "order 1 rests in the wrong book or at the wrong price"),
            (|books, slot| books.store[slot].leaves = Quantity::ZERO, "order 1 rests with nothing left"),
            (|books, slot| books.store[slot].client_id = ClientOrderId(77), "order 1 is not found"),
            (|books, slot| books.store[slot].leaves = Quantity(9), "the counterpart index of"),
            (|books, slot| books.ladders[SELLS].best = books.after(slot), "does not start with its best order"),
            (|books, _| _ = books.store.claim(), "40 orders rest in 41 slots"),
            (|books, slot| books.dry_run_fill(slot, Quantity(1)), "a dry run has not been undone"),
            (|books, _| _ = books.remove_off_book(OrderId(41)), "the link from order 42 to order 41 is broken"),
            (|books, _| books.put_off_book(order(1, 100)), "off-book order 1 shares its broker's id"),
        ];
        for (damage, expected) in cases {
            let mut books = books();
            let best = books.best(SELLS).unwrap();
            damage(&mut books, best);
            let found = books.check(rank_of).unwrap_err().to_string();
            assert!(found.contains(expected), "{found}");
        }
    }
}
