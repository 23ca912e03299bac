//! What each broker guarantees for each of its clients (MG 11, 12, 17, 19, 20).

use super::{Forward, Forwards};
use crate::house::agents::Agents;
use crate::house::at::At;
use crate::house::collateral::Collateral;
use crate::house::ledger::{Account, Ledger};
use crate::house::money::{market_value, positive};
use crate::house::securities::Valuation;
use crate::house::trades::{BUYER, SELLER};
use rueda_protocol::venue::clearing::house::{CASH, Chamber, Party};
use rueda_protocol::{Account as Client, Date, Symbol};
use rust_decimal::Decimal;
use std::collections::{BTreeMap, BTreeSet};

/// The guarantees of one forward account, in pesos.
#[derive(Default)]
pub(crate) struct Margin {
    /// Purchases and sales, at their agreed amounts.
    pub volume: Decimal,
    /// Purchases that no sale offsets.
    pub long: Decimal,
    /// The initial guarantee (MG 11 a).
    pub initial: Decimal,
    /// The gain or loss at today's prices. Positive is in the client's favour.
    pub difference: Decimal,
    /// The guarantee for corporate actions. A buyer's is negative.
    pub benefits: Decimal,
    pub additional: Decimal,
    /// Collateral after haircuts, without the shares that cover sales.
    pub posted: Decimal,
    /// The value of the posted shares that cover sales (MG 11 b).
    pub covering: Decimal,
    /// The value of the largest security among what is posted.
    pub(super) largest: Decimal,
    /// Units bought less units sold, whatever their dates.
    pub(super) open: BTreeMap<Symbol, Decimal>,
    /// Each way in which the orders spelled the client's RUT.
    pub spellings: BTreeSet<Client>,
}

impl Margin {
    /// MG 19: differences in favour offset those against, but never the initial guarantee.
    pub fn required(&self) -> Decimal {
        positive(self.initial + positive(-self.difference) + self.benefits) + self.additional
    }
}

/// MG 12: forwards with the same security, date and units, which can offset each other. Each group has its purchases
/// and its sales, oldest first.
type OffsetGroups<'a> = BTreeMap<(Symbol, Date, Decimal), [Vec<&'a Forward>; 2]>;

/// The components from which forward margins and limits are worked out.
#[derive(Clone, Copy)]
pub(crate) struct ForwardMargins<'a> {
    pub forwards: &'a Forwards,
    pub agents: &'a Agents,
    pub ledger: &'a Ledger,
    pub collateral: &'a Collateral,
    pub valuation: Valuation<'a>,
}

impl<'a> ForwardMargins<'a> {
    /// The margin of every agent's forward accounts. The result is cached until [`Forwards::invalidate_margins`].
    pub fn all(&self, at: At) -> &'a BTreeMap<Account, Margin> {
        self.forwards.margins.get_or_init(|| {
            let mut accounts: BTreeMap<Account, OffsetGroups<'_>> = BTreeMap::new();
            for (forward, side) in
                self.forwards.forwards.values().flat_map(|forward| [(forward, BUYER), (forward, SELLER)])
            {
                let groups = accounts.entry(forward.account(side)).or_default();
                groups.entry((forward.symbol, forward.settles, forward.units)).or_default()[side].push(forward);
            }
            let others = (self.ledger.all().map(|(account, ..)| account))
                .chain(self.forwards.benefits.values().flat_map(|benefit| benefit.accounts))
                .chain(self.collateral.accounts_with_additional());
            for account in others.filter(|account| matches!(account, Account::Forward(..))) {
                accounts.entry(account).or_default();
            }
            accounts.retain(|account, _| account.owner().is_some_and(|party| self.agents.contains(party.agent)));
            let mut margins: BTreeMap<Account, Margin> = accounts
                .into_iter()
                .map(|(account, groups)| (account, self.margin(at.today, account, &groups)))
                .collect();
            for benefit in self.forwards.benefits.values() {
                let value = benefit.value(at, self.valuation.securities);
                let credit = if benefit.credits_buyer() { -value } else { Decimal::ZERO };
                for (account, change) in benefit.accounts.into_iter().zip([credit, value]) {
                    margins.entry(account).and_modify(|margin| margin.benefits += change);
                }
            }
            margins
        })
    }

    fn margin(&self, today: Date, account: Account, groups: &OffsetGroups<'_>) -> Margin {
        let mut margin = Margin { additional: self.collateral.additional(account), ..Margin::default() };
        let mut holdings: BTreeMap<Symbol, Decimal> = self.ledger.holdings(account).into_iter().collect();
        for (&(symbol, _, units), sides) in groups {
            let pairs = sides[BUYER].len().min(sides[SELLER].len());
            let market = market_value(units, self.valuation.price(symbol));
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
                        margin.initial += self.valuation.guarantee_for(symbol, Some(Chamber::Sm), units);
                        margin.difference += difference;
                        margin.long += if side == BUYER { amount } else { Decimal::ZERO };
                    }
                }
            }
        }
        for (asset, units) in holdings {
            let value = self.valuation.collateral_value(today, asset, units);
            margin.posted += value;
            margin.largest = margin.largest.max(if asset == CASH { Decimal::ZERO } else { value });
        }
        margin
    }

    /// The accounts that hold less than they must.
    pub fn short_accounts(&self, at: At) -> Vec<Account> {
        let short = self.all(at).iter().filter(|(_, margin)| margin.required() > margin.posted);
        short.map(|(&account, _)| account).collect()
    }

    /// A party's forward accounts that no longer guarantee anything.
    pub fn idle_accounts(&self, at: At, party: Party) -> Vec<Account> {
        let idle = self.all(at).iter().filter(|(_, margin)| margin.volume.is_zero() && margin.required().is_zero());
        idle.map(|(&account, _)| account).filter(|account| account.owner() == Some(party)).collect()
    }
}
