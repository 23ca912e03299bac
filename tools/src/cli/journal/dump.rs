//! `rueda journal dump`, which shows no secret while it can still be used.

use crate::cli::words::Words;
use crate::node::state::Replica;
use anyhow::Result;
use rueda_journal::disk::SharedDisk;
use rueda_journal::{Reader, snapshot};
use rueda_matcher::Engine;
use rueda_protocol::messages::{Board, Message, OfferChanged, OfferState, OrderChange, OrderChanged};
use rueda_protocol::record::Record;
use rueda_protocol::{MemberId, MemberName, OrderId};
use std::collections::{HashMap, HashSet};
use std::io::{BufWriter, Write};

/// What a secret order keeps to itself.
const SEALED_FIELDS: [&str; 8] = ["price", "quantity", "leaves", "cancelled", "lots", "symbol", "security", "series"];

/// Knows which orders are still secret at the journal's end: a remate's offer until it is diffused, and what answers
/// an offer or a tender until that has gone.
#[derive(Default)]
struct Seals {
    /// The remates' offers and the tenders that are over.
    gone: HashSet<OrderId>,
    /// The remates' offers that have been diffused or cancelled.
    shown: HashSet<OrderId>,
    /// What each bid, and each offer to a tender, is for.
    offers: HashMap<OrderId, OrderId>,
}

impl Seals {
    fn read(disk: &SharedDisk) -> Result<Self> {
        let (mut seals, mut reader) = (Self::default(), Reader::oldest(disk)?);
        // Damage is reported when the dump gets there.
        while let Ok(Some(frame)) = reader.next_frame() {
            for event in frame.records().flat_map(Record::events).filter_map(|event| Message::decode(event).ok()) {
                match event {
                    Message::OfferChanged(OfferChanged {
                        board: Board::REMATE | Board::TENDER,
                        order_id,
                        state,
                        ..
                    }) => {
                        seals.shown.insert(order_id);
                        _ = if state == OfferState::GONE {
                            seals.gone.insert(order_id)
                        } else {
                            seals.gone.remove(&order_id)
                        };
                    }
                    Message::OrderChanged(order)
                        if order.board == Board::REMATE && order.change == OrderChange::CANCELLED =>
                    {
                        seals.shown.insert(order.order_id);
                    }
                    _ => {}
                }
            }
        }
        Ok(seals)
    }

    /// Records must come in order. An order whose entry was in a retired segment stays secret.
    fn covers(&mut self, record: Record<'_>) -> bool {
        let target = match record.message().map(Message::decode) {
            Some(Ok(Message::Bid(bid))) => Some(bid.offer),
            Some(Ok(Message::TenderOffer(offer))) => Some(offer.tender),
            _ => None,
        };
        let is_live = |offer: Option<&OrderId>| offer.is_none_or(|offer| !self.gone.contains(offer));
        let mut is_sealed = target.is_some() && is_live(target.as_ref());
        for event in record.events().filter_map(|event| Message::decode(event).ok()) {
            match event {
                Message::OrderChanged(order) if order.board == Board::REMATE => {
                    is_sealed |= !self.shown.contains(&order.order_id);
                }
                Message::OrderChanged(order) if is_private(&event) => {
                    self.offers.extend(
                        target.filter(|_| order.change == OrderChange::ACCEPTED).map(|to| (order.order_id, to)),
                    );
                    is_sealed |= is_live(self.offers.get(&order.order_id));
                }
                Message::TenderOfferReport(report) => is_sealed |= is_live(Some(&report.tender)),
                _ => {}
            }
        }
        is_sealed
    }
}

fn is_private(event: &Message) -> bool {
    matches!(
        event,
        Message::OrderChanged(OrderChanged { board: Board::REMATE | Board::BID | Board::TENDER_OFFER, .. })
            | Message::TenderOfferReport(_)
    )
}

/// A tender's minimum is never shown: it says what the caller would do next time.
fn conceal(line: String, is_sealed: bool) -> String {
    if !is_sealed && !line.contains(" minimum=") {
        return line;
    }
    let is_secret = |key: &str| key == "minimum" || (is_sealed && SEALED_FIELDS.contains(&key));
    let hide = |word: &str| match word.split_once('=') {
        Some((key, _)) if is_secret(key) => format!("{key}=hidden"),
        _ => word.into(),
    };
    line.split(' ').map(hide).collect::<Vec<String>>().join(" ")
}

pub(super) fn dump(disk: &SharedDisk, from: u64, to: u64) -> Result<()> {
    // The snapshot knows the names that archived segments gave.
    let known = snapshot::latest(disk)?
        .and_then(|snapshot| <Engine as Replica>::restore(snapshot.state()).ok())
        .unwrap_or_default();
    let mut names: HashMap<MemberId, MemberName> =
        (1..=u16::MAX).map(MemberId).map_while(|id| Some((id, known.member_name(id)?))).collect();
    let (mut words, mut reader, mut out) =
        (Words::new(known.instruments()), Reader::oldest(disk)?, BufWriter::new(std::io::stdout().lock()));
    let (mut printed, mut seals) = (0, Seals::read(disk)?);
    while reader.position().sequence < to {
        let Some(frame) = reader.next_frame()? else {
            reader.check_end()?;
            break;
        };
        for record in frame.records() {
            let is_shown = (from..=to).contains(&{ record.header.sequence });
            let is_sealed = seals.covers(record);
            if is_shown {
                writeln!(out, "{}", conceal(describe_command(record, &names, &mut words), is_sealed))?;
                printed += 1;
            }
            for event in record.events().filter_map(|event| Message::decode(event).ok()) {
                if let Message::MemberChanged(member) = event {
                    names.insert(member.member, member.name);
                }
                if let (true, Message::DirectiveRefused(refused)) = (is_shown, event) {
                    let why = record.why_refused().unwrap_or_default();
                    writeln!(out, "  directive-refused reason={} explanation={why}", refused.reason)?;
                } else if is_shown {
                    writeln!(out, "  {}", conceal(words.line(&event), is_sealed && is_private(&event)))?;
                } else if matches!(event, Message::InstrumentDefinition(_)) {
                    words.line(&event);
                }
            }
        }
    }
    writeln!(out, "records={printed}")?;
    Ok(out.flush()?)
}

fn describe_command(record: Record<'_>, names: &HashMap<MemberId, MemberName>, words: &mut Words) -> String {
    let command = match record.message() {
        Some(raw) => Message::decode(raw).map_or_else(|error| error.to_string(), |message| words.line(&message)),
        None => record
            .directive()
            .map_or_else(|_| "an unknown directive".into(), |directive| directive.redacted().to_string()),
    };
    let (sequence, sender) = (record.header.sequence, record.header.sender);
    let by = names.get(&sender.member).map_or("venue".into(), ToString::to_string);
    let session = if sender.session.get() == 0 {
        String::new()
    } else {
        format!(" session={} request={}", sender.session, sender.request)
    };
    format!("{sequence} {} by={by}{session} {command}", words.local(record.header.time))
}
