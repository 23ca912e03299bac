//! What the engine calls: this venue's trades, its clock, its members' entries, and the directives that go back.

use super::entries::authorise;
use super::money::{pesos, times};
use super::trades::{BUYER, Deal, SELLER, State};
use super::{At, House};
use crate::market::Market;
use crate::register::{self, Trade};
use crate::{Caller, Context, Result};
use rueda_protocol::after_trade::Restrictions;
use rueda_protocol::clearing::house::{Entry, OutsideTrade, TradeKey};
use rueda_protocol::directive::Directive;
use rueda_protocol::messages::{Currency, Role, TradeKind};
use rueda_protocol::release::Edition;
use rueda_protocol::{Account as Client, MemberName, Timestamp};
use rusqlite::Connection;
use rust_decimal::Decimal;

/// Whether a trade may be annulled or corrected (MO 87; SCL 13).
pub enum Consent {
    /// It does not concern the house, or the house's rules allow it.
    Given,
    /// An operator must say.
    Ask,
    Refused(String),
}

fn deal_of(db: &Connection, trade: &Trade) -> Result<Option<Deal>> {
    Ok(Deal::find(db, TradeKey { exchange: MemberName::default(), folio: trade.id().get() })?)
}

fn client_of(party: &register::Party) -> Client {
    if party.is_own || !party.client.is_valid() { Client::default() } else { party.client }
}

/// A peer may have named its broker badly, or not at all.
fn broker_of(party: &register::Party) -> MemberName {
    let is_sound = party.broker.is_valid() && !party.broker.is_empty();
    party.peer.filter(|_| !is_sound).unwrap_or(party.broker)
}

/// Whether the two brokers settle it between themselves (MO 97). It sees only what has been flushed.
pub(crate) fn is_bilateral(db: &Connection, _market: &Market, trade: &Trade) -> Result<bool> {
    Ok(deal_of(db, trade)?
        .is_none_or(|deal| deal.chamber.is_none() || matches!(deal.state, State::Rejected | State::Excluded)))
}

impl House {
    /// Takes in an edited configuration. Operators' changes stay over it while they still fit.
    fn follow<'a>(&mut self, context: &Context<'a>) -> At<'a> {
        let (at, configured) = (At::of(context), &context.settings.house);
        if self.general.configured != *configured {
            let general = self.general_mut();
            if configured.with(&general.overrides).is_err() {
                general.overrides.clear();
            }
            general.parameters = configured.with(&general.overrides).unwrap_or_else(|_| configured.clone());
            general.configured = configured.clone();
            self.forget();
            self.plan(at);
        }
        at
    }

    pub(crate) fn register(&mut self, context: &Context<'_>, trade: &Trade) -> Result<()> {
        self.follow_bulletin(context.market, trade);
        if self.agents.is_empty() || trade.traded.kind.is_loan() {
            return Ok(());
        }
        let (at, traded, local) = (self.follow(context), &trade.traded, trade.id().get());
        let mut key = TradeKey { exchange: at.market.rules.mic, folio: local };
        // A trade made at a peer goes by its folio there, as it does in that exchange's file.
        if let Some(link) = trade.link.filter(|link| (1..=i64::MAX as u64).contains(&link.peer_trade_id.get())) {
            let theirs = TradeKey { exchange: link.venue, folio: link.peer_trade_id.get() };
            match Deal::find(at.db, theirs)? {
                Some(known) if known.local.is_none() => return Ok(Deal { local: Some(local), ..known }.save(at.db)?),
                None if !theirs.exchange.is_empty() => key = theirs,
                _ => {}
            }
        }
        let definition = &at.market.listing(trade.delivered()).definition;
        let is_in_pesos = definition.currency == Currency::CLP;
        let rate = if is_in_pesos { Some(Decimal::ONE) } else { at.market.dollar(trade.date) };
        let amount = traded.amount.known().zip(rate).map(|(amount, rate)| pesos(times(amount.to_decimal(), rate)));
        let terms = OutsideTrade {
            key,
            date: trade.date,
            time: at.market.zone.local(trade.time).1,
            class: definition.class,
            symbol: definition.symbol,
            quantity: traded.quantity,
            amount: amount.unwrap_or_default().min(i64::MAX.into()),
            brokers: [&trade.buyer, &trade.seller].map(broker_of),
            operators: [&trade.buyer, &trade.seller].map(client_of),
            condition: traded.condition,
            settles: traded.settles,
            simultanea: traded.kind == TradeKind::SIMULTANEA,
        };
        let is_clearable = is_in_pesos && amount.is_some() && super::check_trade(&terms).is_ok();
        self.take_in(at, &terms, Some(local), is_clearable).map(drop)
    }

    /// `context.market` already shows the new edition.
    pub(crate) fn begin_edition(&mut self, context: &Context<'_>) -> Result<()> {
        self.forget();
        if context.market.edition == Edition(2) { self.leave_first_edition(At::of(context)) } else { Ok(()) }
    }

    /// The margins for corporate actions depend on the bulletin's closes.
    pub(crate) fn closes_changed(&mut self) {
        self.margins.take();
    }

    pub(crate) fn consent(&mut self, context: &Context<'_>, trade: &Trade) -> Result<Consent> {
        let Some(deal) = deal_of(context.db, trade)? else { return Ok(Consent::Given) };
        Ok(match self.check_unsettled(&deal) {
            Err(why) => Consent::Refused(why.to_string()),
            Ok(()) if matches!(deal.state, State::Registered | State::Forward) => Consent::Ask,
            Ok(()) => Consent::Given,
        })
    }

    /// For a correction, `register` follows with the new trade.
    pub(crate) fn bust(&mut self, context: &Context<'_>, trade: &Trade) -> Result<()> {
        let at = self.follow(context);
        let Some(deal) = deal_of(at.db, trade)?.filter(|deal| deal.state != State::Annulled) else { return Ok(()) };
        if self.check_unsettled(&deal).is_ok() {
            self.annul(at, deal)?;
        } else {
            // The cut-off came between the house's consent and the bust.
            let text = format!("trade {} was annulled after its cut-off: reverse it bilaterally", deal.key);
            deal.parties.into_iter().for_each(|party| self.notify(at, Some(party), text.clone()));
        }
        self.review(at);
        Ok(())
    }

    /// A broker has changed the client of its side (MG 18). A spot trade stays with the party that it was assigned to.
    pub(crate) fn reassign(&mut self, context: &Context<'_>, _before: &Trade, after: &Trade) -> Result<()> {
        let at = self.follow(context);
        if let Some(deal) = deal_of(at.db, after)?.filter(|deal| deal.state == State::Forward) {
            self.name_client(deal.id, BUYER, client_of(&after.buyer));
            self.name_client(deal.id, SELLER, client_of(&after.seller));
            self.review(at);
            if self.has_ended(at, at.today) {
                self.call_forwards(at);
                self.plan(at);
            }
        }
        Ok(())
    }

    /// Says what it did, as `key=value` pairs. A refusal undoes all of it.
    pub(crate) fn apply(&mut self, context: &Context<'_>, by: Caller, entry: &Entry) -> Result<String> {
        authorise(by, entry)?;
        let at = self.follow(context);
        let summary = self.enter(at, (by.role == Role::BROKER).then_some(by.name), entry.clone())?;
        self.review(at);
        self.run_due_steps(at)?;
        Ok(summary)
    }

    /// An edited configuration is due at once, since it may move a cut-off.
    pub(crate) fn next_due(&self, context: &Context<'_>) -> Timestamp {
        let is_edited = || self.general.configured != context.settings.house;
        self.general.next_due.map_or(Timestamp::NEVER, |due| if is_edited() { context.now } else { due })
    }

    pub(crate) fn advance(&mut self, context: &Context<'_>) -> Result<()> {
        let at = self.follow(context);
        self.run_due_steps(at)
    }

    /// Each is sent again and again until `directed` has changed what is wanted.
    pub(crate) fn wanted(&self, context: &Context<'_>) -> Result<Vec<Directive>> {
        let mut wanted = self.wanted_restrictions(At::of(context));
        for (broker, _) in self.restrictions.iter() {
            wanted.entry(broker).or_default();
        }
        let none = Restrictions::default();
        // An agent from another exchange has no orders here.
        let trades_here = |name| context.market.member(name).is_some_and(|member| member.role == Role::BROKER);
        wanted
            .retain(|&broker, wanted| trades_here(broker) && wanted != self.restrictions.get(broker).unwrap_or(&none));
        Ok(wanted.into_iter().map(|(broker, restrictions)| Directive::Restrict { broker, restrictions }).collect())
    }

    /// The matcher has carried out a directive, whoever gave it. `context.market` already shows it.
    pub(crate) fn directed(&mut self, context: &Context<'_>, directive: &Directive) -> Result<()> {
        let at = self.follow(context);
        match directive {
            Directive::Restrict { broker, restrictions } if *restrictions == Restrictions::default() => {
                self.restrictions.remove(*broker);
            }
            Directive::Restrict { broker, restrictions } => self.restrictions.insert(*broker, restrictions.clone()),
            Directive::SetCalendar(_) | Directive::SetZone(_) => self.run_due_steps(at)?,
            Directive::SetRates { .. } | Directive::Delist { .. } => self.closes_changed(),
            _ => {}
        }
        Ok(())
    }
}
