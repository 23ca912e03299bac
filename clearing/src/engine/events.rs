//! Applying one journal record: its directive, and the events that the matcher produced for it.

use super::Clearing;
use crate::annulment::CaseWorkflow;
use crate::register::{self, Party, Trade};
use crate::trail::Step;
use crate::{Error, Result, assignment, attestation, offers, store};
use rueda_protocol::venue::directive::Directive;
use rueda_protocol::venue::record::Record;
use rueda_protocol::venue::reference::Instrument;
use rueda_protocol::wire::messages::{
    Board, Flag, InstrumentDefinition, Interconnected, Message, OrderChange, OrderChanged, Phase, Rejected, Side,
    TermAgreed, TradeBusted, Traded,
};
use rueda_protocol::{Account, MemberId, OrderId, Price, SecurityId, Timestamp, TradeId};

/// What the earlier events of a record tell about its later ones.
#[derive(Default)]
struct RecordState {
    term: Option<TermAgreed>,
    link: Option<Interconnected>,
    /// A busted trade, and the number of its correction.
    corrected: Option<(Box<Trade>, TradeId)>,
    /// New reference prices. They take effect after the record, so that each trade is compared with the price that its
    /// command found.
    prices: Vec<(SecurityId, Price)>,
}

impl Clearing {
    pub(super) fn apply_record(&mut self, record: Record<'_>) -> Result<()> {
        if !record.is_directive() {
            return self.apply_events(record, &[]);
        }
        if let Some(why) = record.why_refused() {
            // Only a refusal of clearing's own directive matters. Others may send the same kind and be refused.
            if let (Ok(directive), MemberId::CLEARING) = (record.directive(), record.header.sender.member) {
                self.with_cases(|workflow| workflow.directive_refused(&directive, &why))?;
            }
            return self.apply_events(record, &[]);
        }
        let sequence = record.header.sequence;
        let directive = record.directive().map_err(|cause| Error::UnreadableDirective { sequence, cause })?;
        self.core.market.apply_directive(&directive, record.header.time);
        self.apply_events(record, if let Directive::List(listed) = &directive { listed } else { &[] })?;
        match &directive {
            Directive::Clearing { by, entry } => self.enter(*by, entry),
            Directive::TellPeer { peer, note } => self.with_cases(|workflow| workflow.mark_note_sent(*peer, note)),
            Directive::AttestClearing { sequence, digest } => {
                attestation::check(&self.core.context(), *sequence, digest)
            }
            Directive::SkipFault { subject, .. } => self.check_skipped(subject),
            &Directive::BeginEpoch { number } => self.begin_epoch(number),
            _ => self.house.apply_directive(&self.core.context(), &directive),
        }
    }

    fn with_cases(&mut self, act: impl FnOnce(&mut CaseWorkflow<'_>) -> Result<()>) -> Result<()> {
        act(&mut CaseWorkflow { context: &self.core.context(), house: &mut self.house })
    }

    fn apply_events(&mut self, record: Record<'_>, listed: &[Instrument]) -> Result<()> {
        let mut state = RecordState::default();
        let mut is_rejected = false;
        for event in record.events() {
            if let Ok(order) = event.body::<OrderChanged>() {
                self.record_order(record, order)?;
            } else if let Ok(traded) = event.body::<Traded>() {
                self.record_trade(record, traded, &mut state)?;
            } else if let Ok(rejected) = event.body::<Rejected>() {
                is_rejected = true;
                self.trail.add(&self.core.db, Step::rejected(record.header, rejected))?;
            } else if let Ok(event) = Message::decode(event) {
                self.apply_other_event(event, listed, &mut state)?;
            }
        }
        for (security, price) in state.prices {
            self.core.market.set_price(security, price);
            self.house.closes_changed();
        }
        let Some(note) = record.message().and_then(|command| command.body().ok()).filter(|_| !is_rejected) else {
            return Ok(());
        };
        let peer = self.core.market.name_of(record.header.sender.member);
        self.with_cases(|workflow| workflow.handle_peer_note(peer, note))
    }

    fn record_order(&mut self, record: Record<'_>, order: &OrderChanged) -> Result<()> {
        let db = &self.core.db;
        if order.change == OrderChange::OPEN {
            return Ok(());
        }
        let is_new = order.change == OrderChange::ACCEPTED && order.member == record.header.sender.member;
        if let Some(Ok(command)) = record.message().filter(|_| is_new).map(Message::decode) {
            command.beneficiary().map_or(Ok(()), |whom| assignment::record_order(db, order.order_id, whom))?;
            match command {
                Message::Inscribe(_) => offers::seal(db, order.order_id, order.order_id)?,
                Message::Bid(bid) => offers::seal(db, order.order_id, bid.offer)?,
                Message::TenderOffer(offer) => offers::seal(db, order.order_id, offer.tender)?,
                _ => {}
            }
        }
        if order.board == Board::REMATE && order.change == OrderChange::CANCELLED {
            offers::unseal(db, order.order_id)?;
        }
        self.trail.add(db, Step::changed(record.header, order))
    }

    fn record_trade(&mut self, record: Record<'_>, traded: &Traded, state: &mut RecordState) -> Result<()> {
        let id = traded.trade_id;
        let context = self.core.context();
        let term = state.term.filter(|term| term.trade_id == id);
        let link = state.link.filter(|link| link.trade_id == id);
        let mut trade = Trade {
            traded: *traded,
            sequence: context.sequence,
            time: context.now,
            date: context.market.day.date,
            buyer: self.party(traded.buy_member, traded.buy_order_id, link)?,
            seller: self.party(traded.sell_member, traded.sell_order_id, link)?,
            market_price: context.market.price(traded.security),
            was_suspended: context.market.listing(traded.security).phase == Phase::SUSPENDED,
            other_leg: term.map(|term| term.spot_trade_id).filter(|leg| leg.get() != 0),
            term,
            link,
            ..Trade::default()
        };
        if let Some((old, _)) = state.corrected.take_if(|(_, replacement)| *replacement == id) {
            let sequence = trade.sequence;
            let time = trade.time;
            let original = Some(old.place());
            trade = Trade { traded: *traded, sequence, time, original, busted_on: None, ..*old };
        } else {
            state.prices.extend(traded.kind.sets_price(traded.condition).then_some((traded.security, traded.price)));
            for (side, step) in [Side::BUY, Side::SELL].into_iter().zip(Step::fills(record.header, traded)) {
                if trade.order(side).get() != 0 {
                    self.trail.add(context.db, step)?;
                }
            }
        }
        register::insert(context.db, &trade)?;
        self.house.register(&context, &trade)
    }

    fn party(&self, member: MemberId, order: OrderId, link: Option<Interconnected>) -> Result<Party> {
        let broker = self.core.market.name_of(member);
        if let Some(link) = link.filter(|link| link.peer == broker) {
            return Ok(Party {
                broker: link.peer_broker,
                client: Account::default(),
                is_own: false,
                peer: Some(broker),
            });
        }
        let (client, is_own) = assignment::of_order(&self.core.db, order)?;
        Ok(Party { broker, client, is_own, peer: None })
    }

    fn apply_other_event(&mut self, event: Message, listed: &[Instrument], state: &mut RecordState) -> Result<()> {
        let db = &self.core.db;
        let market = &mut self.core.market;
        match event {
            Message::TermAgreed(term) => state.term = Some(term),
            Message::Interconnected(link) => state.link = Some(link),
            Message::TradeLinked(link) => register::set_peer_number(db, link.trade_id, link.peer_trade_id)?,
            Message::TradeBusted(bust) => self.record_bust(&bust, state)?,
            Message::PricesRestated(prices) => {
                let previous_close = market.listing(prices.security).definition.previous_close;
                state.prices.push((prices.security, prices.last.known().unwrap_or(previous_close)));
            }
            Message::OfferChanged(offer) => offers::record(db, &offer, market.day.date)?,
            Message::EditionChanged(change) => {
                market.set_edition(change.edition);
                self.house.begin_edition(&self.core.context())?;
            }
            Message::TradingDay(day) => market.set_day(day),
            Message::MemberChanged(member) => market.set_member(member),
            Message::PhaseChanged(change) => market.set_phase(&change),
            Message::InstrumentDefinition(definition) => self.define(definition, listed)?,
            Message::PeerStatus(status) if status.linked == Flag::YES => {
                let peer = market.name_of(status.member);
                self.with_cases(|workflow| workflow.resend_requests(peer))?;
            }
            _ => {}
        }
        Ok(())
    }

    fn record_bust(&mut self, bust: &TradeBusted, state: &mut RecordState) -> Result<()> {
        let context = self.core.context();
        let Some(trade) = register::find(context.db, bust.trade_id)?.filter(|trade| trade.busted_on.is_none()) else {
            return Ok(());
        };
        let trade = Trade { busted_on: Some(context.today()), ..trade };
        register::set_busted(context.db, trade.id(), context.today())?;
        self.house.bust(&context, &trade)?;
        let replacement = Some(bust.replaced_by).filter(|id| id.get() != 0);
        self.with_cases(|workflow| workflow.executed(&trade, replacement))?;
        state.corrected = replacement.map(|id| (Box::new(trade), id));
        Ok(())
    }

    fn define(&mut self, definition: InstrumentDefinition, listed: &[Instrument]) -> Result<()> {
        let market = &mut self.core.market;
        let now = self.core.progress.time;
        market.define(definition, listed, now);
        self.house.closes_changed();
        // After the day's end a definition carries tomorrow's previous close, so it must not replace today's.
        let is_over = market.day.end != Timestamp(0) && now >= market.day.end && market.day.date == market.date_of(now);
        let sql = format!("INSERT OR {} INTO definitions VALUES (?, ?, ?)", if is_over { "IGNORE" } else { "REPLACE" });
        let row = (definition.security.get(), market.date_of(now).0, store::blob(definition));
        self.core.db.prepare_cached(&sql)?.execute(row)?;
        Ok(())
    }
}
