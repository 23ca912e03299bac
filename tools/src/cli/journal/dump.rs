//! `rueda journal dump`: prints the journal, hiding the terms of orders that are still secret.

use crate::cli::format::Formatter;
use anyhow::Result;
use rueda_journal::disk::SharedDisk;
use rueda_journal::{Reader, snapshot};
use rueda_matcher::Engine;
use rueda_node::state::Recoverable;
use rueda_protocol::venue::record::Record;
use rueda_protocol::wire::messages::{Board, Message, OfferChanged, OfferState, OrderChange, OrderChanged};
use rueda_protocol::{MemberId, MemberName, OrderId};
use std::collections::{HashMap, HashSet};
use std::io::{BufWriter, Write};

/// The fields that are hidden for a secret order.
const SEALED_FIELDS: [&str; 8] = ["price", "quantity", "leaves", "cancelled", "lots", "symbol", "security", "series"];

/// Tracks which orders are still secret at the journal's end. A remate's offer is secret until it is published; a bid
/// or an offer to a tender is secret until the remate's offer or the tender has ended.
#[derive(Default)]
struct SealedOrders {
    /// The remates' offers and the tenders that are over.
    gone: HashSet<OrderId>,
    /// The remates' offers that have been diffused or cancelled.
    shown: HashSet<OrderId>,
    /// For each bid or offer to a tender, the remate's offer or the tender that it answers.
    offers: HashMap<OrderId, OrderId>,
}

impl SealedOrders {
    fn read(disk: &SharedDisk) -> Result<Self> {
        let mut sealed = Self::default();
        let mut reader = Reader::oldest(disk)?;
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
                        sealed.shown.insert(order_id);
                        if state == OfferState::GONE {
                            sealed.gone.insert(order_id);
                        } else {
                            sealed.gone.remove(&order_id);
                        }
                    }
                    Message::OrderChanged(order)
                        if order.board == Board::REMATE && order.change == OrderChange::CANCELLED =>
                    {
                        sealed.shown.insert(order.order_id);
                    }
                    _ => {}
                }
            }
        }
        Ok(sealed)
    }

    /// Whether `record` concerns a secret order. Call it on every record in order. An order whose entry was in a
    /// retired segment stays secret.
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

/// Hides the secret fields of a line. A tender's minimum is always hidden, since it reveals what its caller would do
/// next time.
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
    // Take names from the snapshot, since the records that defined them may have been archived.
    let known = snapshot::latest(disk)?
        .and_then(|snapshot| <Engine as Recoverable>::restore(snapshot.state()).ok())
        .unwrap_or_default();
    let mut names: HashMap<MemberId, MemberName> =
        (1..=u16::MAX).map(MemberId).map_while(|id| Some((id, known.member_name(id)?))).collect();
    let mut formatter = Formatter::new(known.instruments());
    let mut reader = Reader::oldest(disk)?;
    let mut out = BufWriter::new(std::io::stdout().lock());
    let mut printed = 0;
    let mut sealed = SealedOrders::read(disk)?;
    while reader.position().sequence < to {
        let Some(frame) = reader.next_frame()? else {
            reader.check_end()?;
            break;
        };
        for record in frame.records() {
            let is_shown = (from..=to).contains(&{ record.header.sequence });
            let is_sealed = sealed.covers(record);
            if is_shown {
                writeln!(out, "{}", conceal(describe_command(record, &names, &mut formatter), is_sealed))?;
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
                    writeln!(out, "  {}", conceal(formatter.line(&event), is_sealed && is_private(&event)))?;
                } else if matches!(event, Message::InstrumentDefinition(_)) {
                    formatter.line(&event);
                }
            }
        }
    }
    writeln!(out, "records={printed}")?;
    Ok(out.flush()?)
}

fn describe_command(record: Record<'_>, names: &HashMap<MemberId, MemberName>, formatter: &mut Formatter) -> String {
    let command = match record.message() {
        Some(raw) => Message::decode(raw).map_or_else(|error| error.to_string(), |message| formatter.line(&message)),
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
    format!("{sequence} {} by={by}{session} {command}", formatter.local(record.header.time))
}
