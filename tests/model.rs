//! Compares the matcher with a model in which the rules are written as simply as possible.

use crate::support::{play, seeded, value};
use proptest::prelude::*;
use std::ops::Range;

#[derive(Clone, Copy, Debug)]
struct Order {
    id: usize,
    is_buy: bool,
    condition: &'static str,
    price: i64,
    leaves: u64,
    filled: u64,
    is_divisible: bool,
}

#[derive(Clone, Debug)]
enum Step {
    New(Order, &'static str),
    Amend(usize, u64, Option<i64>),
    Cancel(usize),
}

/// Resting orders in one list, oldest first.
#[derive(Clone)]
struct Naive {
    lot: u64,
    factor: Option<u64>,
    by_yield: bool,
    resting: Vec<Order>,
    printed: Vec<String>,
}

impl Naive {
    fn accepts(&self, order: &Order, quantity: u64) -> bool {
        let step = if order.is_divisible { Some(self.lot) } else { self.factor };
        quantity == order.leaves || step.is_some_and(|step| quantity.is_multiple_of(step))
    }

    /// The order's price priority. Lower is better.
    fn rank(&self, order: &Order) -> i64 {
        if order.is_buy == self.by_yield { order.price } else { -order.price }
    }

    fn ranked(&self, is_buy: bool) -> Vec<usize> {
        let mut places: Vec<usize> =
            (0..self.resting.len()).filter(|&place| self.resting[place].is_buy == is_buy).collect();
        places.sort_by_key(|&place| self.rank(&self.resting[place]));
        places
    }

    fn counterpart(&self, order: &Order) -> Option<(usize, u64)> {
        self.ranked(!order.is_buy).into_iter().find_map(|place| {
            let other = &self.resting[place];
            let meets = other.condition == order.condition && self.rank(order) + self.rank(other) <= 0;
            let largest = (1..=order.leaves.min(other.leaves))
                .rev()
                .find(|&quantity| self.accepts(order, quantity) && self.accepts(other, quantity));
            Some((place, largest.filter(|_| meets)?))
        })
    }

    fn trade(&mut self, order: &mut Order, place: usize, quantity: u64, price: i64) {
        let other = &mut self.resting[place];
        let (buy, sell) = if order.is_buy { (order.id, other.id) } else { (other.id, order.id) };
        for side in [order, other] {
            side.leaves -= quantity;
            side.filled += quantity;
        }
        self.printed.push(format!("trade {quantity} {price} {buy} {sell}"));
    }

    fn enter(&mut self, mut order: Order, time_in_force: &str) {
        let before = self.clone();
        let whole = order.leaves;
        while let Some((place, quantity)) = self.counterpart(&order) {
            self.trade(&mut order, place, quantity, self.resting[place].price);
        }
        if time_in_force == "fok" && order.leaves > 0 {
            *self = before;
            order.leaves = whole;
        }
        if time_in_force == "day" {
            self.resting.push(order);
        } else if order.leaves > 0 {
            self.printed.push(format!("cancelled {} {}", order.id, order.leaves));
        }
    }

    fn apply(&mut self, step: &Step) {
        let find = |id: usize| self.resting.iter().position(|order| order.id == id);
        match *step {
            Step::New(order, time_in_force) => self.enter(order, time_in_force),
            Step::Amend(id, ..) | Step::Cancel(id) if find(id).is_none() => self.printed.push(format!("rejected {id}")),
            Step::Amend(id, total, price) if total > self.resting[find(id).unwrap()].filled => {
                let place = find(id).unwrap();
                let old = self.resting[place];
                let new = Order { leaves: total - old.filled, price: price.unwrap_or(old.price), ..old };
                if new.price == old.price && new.leaves <= old.leaves {
                    self.resting[place] = new;
                } else {
                    self.resting.remove(place);
                    self.enter(new, "day");
                }
            }
            Step::Amend(id, ..) | Step::Cancel(id) => {
                let order = self.resting.remove(find(id).unwrap());
                self.printed.push(format!("cancelled {id} {}", order.leaves));
            }
        }
        while let Some((buy, (sell, quantity))) =
            self.ranked(true).into_iter().find_map(|buy| Some((buy, self.counterpart(&self.resting[buy])?)))
        {
            let mut order = self.resting[buy];
            self.trade(&mut order, sell, quantity, self.resting[buy.min(sell)].price);
            self.resting[buy] = order;
        }
        self.resting.retain(|order| order.leaves > 0);
    }
}

fn line(step: &Step) -> String {
    let text = match step {
        Step::New(Order { id, is_buy, condition, price, leaves, is_divisible, .. }, tif) => {
            let (side, divisible) = (if *is_buy { "buy" } else { "sell" }, if *is_divisible { "yes" } else { "no" });
            format!(
                "{side} id={id} symbol=X qty={leaves} price={price} cond={condition} divisible={divisible} tif={tif}"
            )
        }
        Step::Amend(id, total, price) => {
            format!("amend id={id} qty={total}{}", price.map(|price| format!(" price={price}")).unwrap_or_default())
        }
        Step::Cancel(id) => format!("cancel id={id}"),
    };
    format!("A {text}\n")
}

/// The events of a scenario, in the model's words.
fn outcome(scenario: &str) -> Vec<String> {
    let shorten = |line: &str| {
        let (kind, keys) = match line.split(' ').nth(1)? {
            kind @ "trade" => (kind, &["qty", "price", "buy", "sell"][..]),
            kind @ "cancelled" => (kind, &["id", "qty"][..]),
            kind @ "rejected" => (kind, &["id"][..]),
            _ => return None,
        };
        Some(keys.iter().fold(kind.to_owned(), |text, key| text + " " + value(line, key)))
    };
    play(scenario).unwrap().lines().filter_map(shorten).collect()
}

fn price() -> impl Strategy<Value = i64> {
    prop_oneof![20 => 98..103_i64, 1 => 1..100_000_000_i64]
}

/// Random steps, in which `divisible` is the fraction of orders that are divisible.
fn steps(most: usize, quantities: Range<u64>, divisible: f64) -> impl Strategy<Value = Vec<Step>> {
    let condition = prop_oneof![8 => Just("CN"), 1 => Just("PH")];
    let order = (any::<bool>(), condition, price(), quantities.clone(), prop::bool::weighted(divisible));
    let order = order.prop_map(|(is_buy, condition, price, leaves, is_divisible)| Order {
        id: 0,
        is_buy,
        condition,
        price,
        leaves,
        filled: 0,
        is_divisible,
    });
    let step = prop_oneof![
        6 => (order, prop_oneof![6 => Just("day"), 1 => Just("ioc"), 1 => Just("fok")]).prop_map(|(order, tif)| Step::New(order, tif)),
        3 => (1..12_usize, quantities, prop::option::weighted(0.3, price())).prop_map(|(age, total, price)| Step::Amend(age, total, price)),
        1 => (1..12_usize).prop_map(Step::Cancel),
    ];
    let number = |(index, step): (usize, Step)| match step {
        Step::New(order, tif) => Step::New(Order { id: index, ..order }, tif),
        Step::Amend(age, total, price) => Step::Amend(index.saturating_sub(age), total, price),
        Step::Cancel(age) => Step::Cancel(index.saturating_sub(age)),
    };
    prop::collection::vec(step, 1..most).prop_map(move |steps| steps.into_iter().enumerate().map(number).collect())
}

/// Finds the auction's result by trying every price.
fn brute_force_uncross(orders: &[Order]) -> Vec<String> {
    let takes = |order: &Order, price: i64| if order.is_buy { order.price >= price } else { order.price <= price };
    let total = |is_buy: bool, price: i64| {
        orders
            .iter()
            .filter(|order| order.is_buy == is_buy && takes(order, price))
            .map(|order| order.leaves)
            .sum::<u64>()
    };
    let volume = |price: i64| total(true, price).min(total(false, price));
    let most = (90..=110).map(volume).max().unwrap();
    let best: Vec<i64> = (90..=110).filter(|&price| volume(price) == most).collect();
    let price = (best[0] + best[best.len() - 1] + 1) / 2;
    // Expand each side into single units, in price and time order.
    let units = |is_buy: bool| {
        let mut side: Vec<&Order> = orders.iter().filter(|order| order.is_buy == is_buy).collect();
        side.sort_by_key(|order| if is_buy { -order.price } else { order.price });
        side.into_iter().flat_map(|order| std::iter::repeat_n(order.id, order.leaves as usize)).take(most as usize)
    };
    let pairs: Vec<(usize, usize)> = units(true).zip(units(false)).collect();
    pairs.chunk_by(PartialEq::eq).map(|run| format!("trade {} {price} {} {}", run.len(), run[0].0, run[0].1)).collect()
}

fn compare(steps: &[Step], lot: u64, factor: Option<u64>, by_yield: bool) {
    let mut naive = Naive { lot, factor, by_yield, resting: Vec::new(), printed: Vec::new() };
    steps.iter().for_each(|step| naive.apply(step));
    let class = if by_yield { "money-market" } else { "metal" };
    let factor = factor.map_or("none".into(), |factor| factor.to_string());
    let lines: String = steps.iter().map(|step| format!("10:00:00 {}", line(step))).collect();
    assert_eq!(outcome(&format!("instrument X class={class} lot={lot} factor={factor}\n{lines}")), naive.printed);
}

proptest! {
    #![proptest_config(ProptestConfig { max_shrink_iters: 0, ..seeded(8) })]

    #[test]
    fn so_does_a_book_with_many_orders_to_pass_over(steps in steps(400, 1..90, 0.08), lot in 1..8_u64, factor in prop::option::of(60..80_u64)) {
        compare(&steps, lot, factor, false);
    }
}

proptest! {
    #![proptest_config(seeded(500))]

    #[test]
        fn the_book_agrees_with_a_naive_one(steps in steps(80, 1..25, 0.7), lot in prop_oneof![Just(1), 2..6_u64], factor in prop::option::of(2..12_u64), by_yield: bool) {
        compare(&steps, lot, factor, by_yield);
    }

#[test]
    fn the_uncross_agrees_with_brute_force(terms in prop::collection::vec((any::<bool>(), 90..=110_i64, 1..8_u64), 0..30)) {
        let order = |(id, (is_buy, price, leaves))| Order { id, is_buy, condition: "CN", price, leaves, filled: 0, is_divisible: true };
        let orders: Vec<Order> = terms.into_iter().enumerate().map(order).collect();
        let lines: String = orders.iter().map(|&order| format!("09:01:00 {}", line(&Step::New(order, "day")))).collect();
        prop_assert_eq!(outcome(&format!("instrument X tick=1 lot=3\n{lines}09:30:00 clock")), brute_force_uncross(&orders));
    }
}
