//! Forwards, from the trade until they mature into the SM chamber (MG 8, 9, 18; SCL 11 ii).
//!
//! `margin.rs` works out their guarantees, and `limits.rs` the limits on them. `actions.rs` applies corporate actions,
//! and `benefits.rs` follows what a seller then owes its buyer.

mod actions;
mod benefits;
mod limits;
mod margin;

pub(crate) use actions::ActionContext;
pub(crate) use margin::{ForwardMargins, Margin};

use crate::Result;
use crate::house::agents::normalize_rut;
use crate::house::at::At;
use crate::house::ledger::Account;
use crate::house::money::market_value;
use crate::house::notices::Notices;
use crate::house::securities::Securities;
use crate::house::storage::{PersistentMap, Stored};
use crate::house::trades::{BUYER, Deal, SELLER};
use actions::Announced;
use benefits::Benefit;
use rueda_protocol::venue::clearing::house::{EarlyMode, Party, TradeKey};
use rueda_protocol::{Account as Client, Date, MemberName, Symbol};
use rusqlite::Connection;
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};
use std::cell::OnceCell;
use std::collections::BTreeMap;

/// A trade for a later date, which each side guarantees until then.
#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Forward {
    /// The trade as it was agreed.
    pub deal: Deal,
    /// The buyer's and the seller's clients, as their orders spelled them.
    pub clients: [Client; 2],
    /// What is now to be delivered, after corporate actions, and when.
    pub symbol: Symbol,
    pub units: Decimal,
    pub settles: Date,
    /// One side's request to settle early.
    pub request: Option<(usize, EarlyMode, Date)>,
    /// How the forward settles early, once both sides have agreed.
    pub early: Option<EarlyMode>,
    /// How the forward ended, once it is closed.
    pub outcome: Option<String>,
}

impl Forward {
    /// The account that guarantees one side.
    pub fn account(&self, side: usize) -> Account {
        Account::Forward(self.deal.brokers[side], normalize_rut(self.clients[side]))
    }
}

/// What the seller delivers and the buyer pays when a forward settles. The first security is the forward's own.
pub(crate) struct Delivery {
    pub securities: Vec<(Symbol, Decimal)>,
    pub cash: Decimal,
}

/// The open forwards, and the corporate actions and limits that bear on them.
pub(crate) struct Forwards {
    /// By the trade's id.
    forwards: PersistentMap<u64, Forward>,
    actions: PersistentMap<u64, Announced>,
    benefits: PersistentMap<u64, Benefit>,
    /// Each broker's equity in pesos, on which its limits depend (MG 16).
    equities: PersistentMap<MemberName, Decimal>,
    last_action_id: u64,
    last_benefit_id: u64,
    /// The brokers that ended the last day above MG 16's limit.
    uncovered: Vec<MemberName>,
    is_uncovered_changed: bool,
    /// A cache of [`ForwardMargins::all`].
    margins: OnceCell<BTreeMap<Account, Margin>>,
}

impl Forwards {
    pub fn load(
        db: &Connection,
        last_action_id: u64,
        last_benefit_id: u64,
        uncovered: Vec<MemberName>,
    ) -> Result<Self> {
        Ok(Self {
            forwards: PersistentMap::load(db, "forwards")?,
            actions: PersistentMap::load(db, "actions")?,
            benefits: PersistentMap::load(db, "benefits")?,
            equities: PersistentMap::load(db, "equities")?,
            last_action_id,
            last_benefit_id,
            uncovered,
            is_uncovered_changed: false,
            margins: OnceCell::new(),
        })
    }

    pub fn collections(&mut self) -> [&mut dyn Stored; 4] {
        [&mut self.forwards, &mut self.actions, &mut self.benefits, &mut self.equities]
    }

    pub fn invalidate_margins(&mut self) {
        self.margins.take();
    }

    /// The forwards that closed on `date`, followed by those that are open.
    pub fn with_closed(&self, db: &Connection, date: Date) -> Result<Vec<Forward>> {
        Ok(self.forwards.with_closed(db, date)?)
    }

    /// The open forwards that settle on or before `date`.
    pub fn maturing_by(&self, date: Date) -> Vec<Forward> {
        self.forwards.copies_where(|forward| forward.settles <= date)
    }

    /// Starts to follow a forward, and returns a copy of it.
    pub fn open(&mut self, deal: Deal, clients: [Client; 2]) -> Forward {
        let Deal { symbol, quantity: units, settles, .. } = deal;
        let forward = Forward { deal, clients, symbol, units, settles, request: None, early: None, outcome: None };
        self.forwards.insert(deal.id, forward.clone());
        self.invalidate_margins();
        forward
    }

    /// MG 18: moves one side of a forward, with its benefits, to another client's account.
    pub fn set_client(&mut self, id: u64, side: usize, client: Client) {
        let Some(forward) = self.forwards.get_mut(id) else { return };
        forward.clients[side] = client;
        let account = forward.account(side);
        for benefit in self.benefits.keys_where(|_, benefit| benefit.forward == id) {
            if let Some(benefit) = self.benefits.get_mut(benefit) {
                benefit.accounts[side] = account;
            }
        }
    }

    /// Closes a forward that will not settle, with its benefits.
    pub fn cancel(&mut self, at: At, id: u64, outcome: &str) {
        self.forwards.close(id, at.today, |forward| forward.outcome = Some(outcome.into()));
        for benefit in self.benefits.keys_where(|_, benefit| benefit.forward == id) {
            self.close_benefit(at, benefit, outcome);
        }
    }

    /// Records a request to settle early. Returns the forward once both brokers have asked for the same (MG 8, 9), or
    /// at once if `broker` is `None`, which is an order of the exchange (MG 16).
    pub fn request_early_settlement(
        &mut self,
        at: At,
        notices: &mut Notices,
        broker: Option<MemberName>,
        key: TradeKey,
        mode: EarlyMode,
        date: Option<Date>,
    ) -> Result<Option<Forward>> {
        let forward = Deal::find(at.db, key)?.and_then(|deal| self.forwards.get(deal.id));
        let forward = forward.filter(|forward| broker.is_none_or(|broker| forward.deal.brokers.contains(&broker)));
        let mut forward = forward.cloned().ok_or_else(|| refusal!("you have no open forward {key}"))?;
        let date = date.unwrap_or(at.business_day_after(at.today.plus_days(-1), 1));
        let is_possible = (at.today..forward.settles).contains(&date) && at.market.calendar.is_business_day(date);
        require!(is_possible, "the date must be a business day from today to before {}", forward.settles);
        let speaks_for = |side: usize| broker.is_none_or(|broker| forward.deal.brokers[side] == broker);
        let yet_to_agree =
            [BUYER, SELLER].into_iter().find(|&side| !speaks_for(side) && forward.request != Some((side, mode, date)));
        if let Some(side) = yet_to_agree {
            let text = format!("forward {key}: the other broker asks to settle on {date}, mode {mode}");
            notices.post(at, Some(Party::direct(forward.deal.brokers[side])), text);
            self.forwards.insert(forward.deal.id, Forward { request: Some((1 - side, mode, date)), ..forward });
            return Ok(None);
        }
        forward.request = None;
        forward.early = Some(mode);
        forward.settles = date;
        self.forwards.insert(forward.deal.id, forward.clone());
        Ok(Some(forward))
    }

    /// MG 5, 8: works out what a forward delivers, and closes the benefits that are delivered with it.
    pub fn prepare_delivery(&mut self, at: At, securities: &Securities, forward: &Forward) -> Delivery {
        let mut delivery = Delivery { securities: vec![(forward.symbol, forward.units)], cash: forward.deal.amount };
        for benefit in self.benefits.copies_where(|benefit| benefit.forward == forward.deal.id) {
            if benefit.add_to_delivery(at, securities, forward, &mut delivery) {
                self.close_benefit(at, benefit.id, "settled with the forward");
            }
        }
        if forward.early == Some(EarlyMode::Difference) {
            let (symbol, units) = &mut delivery.securities[0];
            delivery.cash -= market_value(std::mem::take(units), securities.close(at, *symbol));
        }
        delivery
    }

    /// Closes a forward that has gone to settlement.
    pub fn close(&mut self, at: At, forward: Forward, outcome: &str) {
        self.forwards
            .close(forward.deal.id, at.today, |open| *open = Forward { outcome: Some(outcome.into()), ..forward });
    }
}
