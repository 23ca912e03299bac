//! What each broker guarantees for each of its clients (MG 11, 12, 17, 19, 20).

use super::Forward;
use crate::house::ledger::Account;
use crate::house::money::{positive, worth};
use crate::house::trades::{BUYER, SELLER};
use crate::house::{At, House};
use rueda_protocol::clearing::house::{CASH, Chamber};
use rueda_protocol::{Account as Client, Date, Symbol};
use rust_decimal::Decimal;
use std::collections::{BTreeMap, BTreeSet};

#[derive(Default)]
pub(in crate::house) struct Margin {
    /// Purchases and sales, at their agreed amounts.
    pub volume: Decimal,
    /// Purchases that no sale offsets.
    pub long: Decimal,
    pub initial: Decimal,
    /// Positive is in the client's favour.
    pub difference: Decimal,
    /// For corporate actions: a buyer's is negative.
    pub benefits: Decimal,
    pub additional: Decimal,
    /// Collateral after haircuts, without the shares that cover sales.
    pub posted: Decimal,
    pub covering: Decimal,
    /// The value of the largest security among what is posted.
    pub(super) largest: Decimal,
    /// Units bought less units sold, whatever their dates.
    pub(super) open: BTreeMap<Symbol, Decimal>,
    pub(super) spellings: BTreeSet<Client>,
}

impl Margin {
    /// MG 19: differences in favour offset those against, but never the initial guarantee.
    pub fn required(&self) -> Decimal {
        positive(self.initial + positive(-self.difference) + self.benefits) + self.additional
    }
}

/// MG 12: forwards that could offset each other, the purchases and the sales, oldest first.
type Likes<'a> = BTreeMap<(Symbol, Date, Decimal), [Vec<&'a Forward>; 2]>;

impl House {
    /// Every forward account of every agent. It is worked out once after each change.
    pub(in crate::house) fn margins(&self, at: At) -> &BTreeMap<Account, Margin> {
        self.margins.get_or_init(|| {
            let mut accounts: BTreeMap<Account, Likes<'_>> = BTreeMap::new();
            for (forward, side) in self.forwards.values().flat_map(|forward| [(forward, BUYER), (forward, SELLER)]) {
                let likes = accounts.entry(forward.account(side)).or_default();
                likes.entry((forward.symbol, forward.settles, forward.units)).or_default()[side].push(forward);
            }
            let others = (self.ledger.all().map(|(account, ..)| account))
                .chain(self.benefits.values().flat_map(|benefit| benefit.accounts))
                .chain(self.additional.keys_where(|_, amount| !amount.is_zero()));
            for account in others.filter(|account| matches!(account, Account::Forward(..))) {
                accounts.entry(account).or_default();
            }
            accounts.retain(|account, _| account.owner().is_some_and(|party| self.agents.get(party.agent).is_some()));
            let mut margins: BTreeMap<Account, Margin> = accounts
                .into_iter()
                .map(|(account, likes)| (account, self.margin(at.today, account, &likes)))
                .collect();
            for benefit in self.benefits.values() {
                let value = self.benefit_value(at, benefit);
                let credit = if benefit.credits_buyer() { -value } else { Decimal::ZERO };
                for (account, change) in benefit.accounts.into_iter().zip([credit, value]) {
                    margins.entry(account).and_modify(|margin| margin.benefits += change);
                }
            }
            margins
        })
    }

    fn margin(&self, today: Date, account: Account, likes: &Likes<'_>) -> Margin {
        let mut margin = Margin { additional: self.additional(account), ..Margin::default() };
        let mut holdings: BTreeMap<Symbol, Decimal> = self.ledger.holdings(account).into_iter().collect();
        for (&(symbol, _, units), sides) in likes {
            let pairs = sides[BUYER].len().min(sides[SELLER].len());
            let market = worth(units, self.price(symbol));
            for (side, index, forward) in [BUYER, SELLER]
                .into_iter()
                .flat_map(|side| sides[side].iter().enumerate().map(move |(index, it)| (side, index, it)))
            {
                let amount = forward.deal.amount;
                margin.volume += amount;
                margin.spellings.insert(forward.clients[side]);
                let difference = if side == BUYER { market - amount } else { amount - market };
                if index < pairs {
                    // The market value cancels out over the pair, leaving the difference between its two prices.
                    margin.difference += difference;
                    continue;
                }
                *margin.open.entry(symbol).or_default() += if side == BUYER { units } else { -units };
                match holdings.get_mut(&symbol).filter(|held| side == SELLER && **held >= units) {
                    // MG 11 b.
                    Some(held) => {
                        *held -= units;
                        margin.covering += market;
                    }
                    None => {
                        margin.initial += self.guarantee_for(symbol, Some(Chamber::Sm), units);
                        margin.difference += difference;
                        margin.long += if side == BUYER { amount } else { Decimal::ZERO };
                    }
                }
            }
        }
        for (asset, units) in holdings {
            let value = self.collateral_value(today, asset, units);
            margin.posted += value;
            margin.largest = margin.largest.max(if asset == CASH { Decimal::ZERO } else { value });
        }
        margin
    }

    /// MG 20: the day's new forwards and price moves, due on the next business day.
    pub(in crate::house) fn call_forwards(&mut self, at: At) {
        let short = self.margins(at).iter().filter(|(_, margin)| margin.required() > margin.posted);
        for account in short.map(|(&account, _)| account).collect::<Vec<_>>() {
            self.call(at, account, at.next_business_day_at(self.parameters().forward_call_due));
        }
        self.report_limits(at);
    }
}
