//! What the engine calls: this venue's trades, its clock, its members' entries, and the directives that go back.

use super::House;
use super::at::At;
use super::entries::authorise;
use super::money::{pesos, times};
use super::positions::check_trade;
use super::trades::{BUYER, Deal, SELLER, State};
use crate::market::Market;
use crate::register::{self, Trade};
use crate::{Caller, Context, Result};
use rueda_protocol::venue::after_trade::Restrictions;
use rueda_protocol::venue::clearing::house::{Entry, OutsideTrade, TradeKey};
use rueda_protocol::venue::directive::Directive;
use rueda_protocol::wire::messages::{Currency, Role, TradeKind};
use rueda_protocol::wire::release::Edition;
use rueda_protocol::{Account as Client, Date, MemberName, Timestamp};
use rusqlite::Connection;
use rust_decimal::Decimal;

/// The house's answer to whether a trade may be annulled or corrected (MO 87; SCL 13).
pub enum Consent {
    /// The trade does not concern the house, or the house's rules allow the change.
    Given,
    /// An operator must decide for the house.
    Ask,
    /// The change is not allowed, for the reason given.
    Refused(String),
}

fn deal_of(db: &Connection, trade: &Trade) -> Result<Option<Deal>> {
    Ok(Deal::find(db, TradeKey { exchange: MemberName::default(), folio: trade.id().get() })?)
}

fn client_of(party: &register::Party) -> Client {
    if party.is_own || !party.client.is_valid() { Client::default() } else { party.client }
}

/// The broker of one side. If a peer exchange gave no valid name for its broker, the peer's own code is used.
fn broker_of(party: &register::Party) -> MemberName {
    let is_valid = party.broker.is_valid() && !party.broker.is_empty();
    party.peer.filter(|_| !is_valid).unwrap_or(party.broker)
}

/// Whether the two brokers settle a trade between themselves (MO 97). The house must have been flushed.
pub(crate) fn is_bilateral(db: &Connection, _market: &Market, trade: &Trade) -> Result<bool> {
    Ok(deal_of(db, trade)?
        .is_none_or(|deal| deal.chamber.is_none() || matches!(deal.state, State::Rejected | State::Excluded)))
}

impl House {
    /// Adopts the configuration if it has been edited, and returns the present time.
    fn adopt_settings<'a>(&mut self, context: &Context<'a>) -> At<'a> {
        let at = At::of(context);
        if *self.parameters.configured() != context.settings.house {
            self.parameters.configure(&context.settings.house);
            self.invalidate_caches();
            self.plan(at);
        }
        at
    }

    /// Receives a trade from this venue's register.
    pub(crate) fn register(&mut self, context: &Context<'_>, trade: &Trade) -> Result<()> {
        self.securities.follow_bulletin(context.market, trade);
        if self.agents.is_empty() || trade.traded.kind.is_loan() {
            return Ok(());
        }
        let at = self.adopt_settings(context);
        let traded = &trade.traded;
        let local = trade.id().get();
        let mut key = TradeKey { exchange: at.market.rules.mic, folio: local };
        // A trade made at a peer is keyed by its number there, so that it matches that exchange's file.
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
            // The database holds 64 bits. `check_trade` keeps a trade that comes near them out of the nets.
            amount: amount.unwrap_or_default().clamp(i64::MIN.into(), i64::MAX.into()),
            brokers: [&trade.buyer, &trade.seller].map(broker_of),
            operators: [&trade.buyer, &trade.seller].map(client_of),
            condition: traded.condition,
            settles: traded.settles.min(Date::MAX),
            simultanea: traded.kind == TradeKind::SIMULTANEA,
        };
        let is_clearable = is_in_pesos && amount.is_some() && check_trade(&terms).is_ok();
        self.receive_trade(at, &terms, Some(local), is_clearable).map(drop)
    }

    /// Moves to a new edition of the rules, which `context.market` already shows.
    pub(crate) fn begin_edition(&mut self, context: &Context<'_>) -> Result<()> {
        self.invalidate_caches();
        if context.market.edition == Edition(2) { self.securities.leave_first_edition(At::of(context)) } else { Ok(()) }
    }

    /// Drops the forward margins, because the guarantees for corporate actions depend on the bulletin's closes.
    pub(crate) fn closes_changed(&mut self) {
        self.forwards.invalidate_margins();
    }

    /// Whether the house lets a trade be annulled or corrected.
    pub(crate) fn consent(&mut self, context: &Context<'_>, trade: &Trade) -> Result<Consent> {
        let Some(deal) = deal_of(context.db, trade)? else { return Ok(Consent::Given) };
        Ok(match self.positions.check_unsettled(&deal) {
            Err(why) => Consent::Refused(why.to_string()),
            Ok(()) if matches!(deal.state, State::Registered | State::Forward) => Consent::Ask,
            Ok(()) => Consent::Given,
        })
    }

    /// Takes out a trade that the matcher has annulled. For a correction, `register` follows with the new trade.
    pub(crate) fn bust(&mut self, context: &Context<'_>, trade: &Trade) -> Result<()> {
        let at = self.adopt_settings(context);
        let Some(deal) = deal_of(at.db, trade)?.filter(|deal| deal.state != State::Annulled) else { return Ok(()) };
        if self.positions.check_unsettled(&deal).is_ok() {
            self.annul(at, deal)?;
        } else {
            // The cut-off came between the house's consent and the bust.
            let text = format!("trade {} was annulled after its cut-off: reverse it bilaterally", deal.key);
            for party in deal.parties {
                self.notices.post(at, Some(party), text.clone());
            }
        }
        self.review(at);
        Ok(())
    }

    /// A broker has changed the client of its side (MG 18). A spot trade stays with the party that it was assigned to.
    pub(crate) fn reassign(&mut self, context: &Context<'_>, _before: &Trade, after: &Trade) -> Result<()> {
        let at = self.adopt_settings(context);
        if let Some(deal) = deal_of(at.db, after)?.filter(|deal| deal.state == State::Forward) {
            self.forwards.set_client(deal.id, BUYER, client_of(&after.buyer));
            self.forwards.set_client(deal.id, SELLER, client_of(&after.seller));
            self.review(at);
            if self.timetable.has_ended(at, at.today) {
                self.call_forwards(at);
                self.plan(at);
            }
        }
        Ok(())
    }

    /// Carries out a member's entry, and returns a summary in `key=value` pairs. After a refusal the caller must roll
    /// the database back and open the house again.
    pub(crate) fn apply(&mut self, context: &Context<'_>, by: Caller, entry: &Entry) -> Result<String> {
        authorise(by, entry)?;
        let at = self.adopt_settings(context);
        let summary = self.enter(at, (by.role == Role::BROKER).then_some(by.name), entry.clone())?;
        self.review(at);
        self.run_due_steps(at)?;
        Ok(summary)
    }

    /// When the house next has work to do. An edited configuration is due at once, since it may move a cut-off.
    pub(crate) fn next_due(&self, context: &Context<'_>) -> Timestamp {
        let is_edited = || *self.parameters.configured() != context.settings.house;
        self.timetable.schedule().next_due.map_or(Timestamp::NEVER, |due| if is_edited() { context.now } else { due })
    }

    /// Runs the timed steps that are due.
    pub(crate) fn advance(&mut self, context: &Context<'_>) -> Result<()> {
        let at = self.adopt_settings(context);
        self.run_due_steps(at)
    }

    /// Gives up the timed steps that are due at `due`, because they panicked.
    pub(crate) fn skip_steps(&mut self, context: &Context<'_>, due: Timestamp) -> Result<()> {
        let at = self.adopt_settings(context);
        self.timetable.skip(at, self.parameters.current(), due)?;
        self.plan(at);
        Ok(())
    }

    /// The directives that would bring the matcher's restrictions up to date. Each is returned until it is applied.
    pub(crate) fn pending_directives(&self, context: &Context<'_>) -> Result<Vec<Directive>> {
        let mut wanted = self.required_restrictions(At::of(context));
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

    /// Takes note of a directive that the matcher has carried out, whoever gave it. `context.market` already shows it.
    pub(crate) fn apply_directive(&mut self, context: &Context<'_>, directive: &Directive) -> Result<()> {
        let at = self.adopt_settings(context);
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
