//! Compares what two venues' journals say of the trades between them.

use anyhow::{Context, Result};
use rueda_journal::Reader;
use rueda_protocol::messages::{Interconnected, Message, Traded};
use rueda_protocol::{MemberId, MemberName, RouteId, TradeId};
use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// The venue that made a trade, and its number there.
type Key = (MemberName, TradeId);

#[derive(Debug, Default)]
pub struct Outcome {
    /// Those on which both agree.
    pub agreed: usize,
    /// Made at one venue, whose answer has not yet reached the other.
    pub in_doubt: usize,
    pub mismatches: Vec<String>,
}

struct Account {
    mic: MemberName,
    /// Each with its peer, its route and its terms in words.
    trades: BTreeMap<Key, (MemberName, RouteId, String)>,
    open_routes: BTreeSet<(MemberName, RouteId)>,
}

impl Account {
    fn read(dir: &Path) -> Result<Self> {
        let disk = crate::venue::journal(dir)?;
        let (whole, _) = crate::node::state::recover::<crate::node::state::Whole>(&disk, None)?;
        let (engine, mut reader) = (&whole.engine, Reader::oldest(&disk)?);
        let name = |id: MemberId| engine.member_name(id).unwrap_or_default();
        let open_routes = whole
            .outward
            .ledger
            .peers()
            .into_iter()
            .flat_map(|peer| peer.routes.into_iter().map(move |route| (peer.name, route.route)))
            .collect();
        let mut account = Self { mic: engine.rules().mic, trades: BTreeMap::new(), open_routes };
        while reader.position().sequence < engine.sequence() {
            let frame = reader.next_frame()?.context("the journal has changed")?;
            let mut link: Option<Interconnected> = None;
            for event in
                frame.records().flat_map(|record| record.events()).filter_map(|event| Message::decode(event).ok())
            {
                match event {
                    Message::Interconnected(next) => link = Some(next),
                    Message::Traded(trade @ Traded { price, quantity, amount, settles, condition, .. }) => {
                        let Some(link) = link.take() else { continue };
                        let listing = engine.instrument(trade.security).unwrap_or_default();
                        let party = |id: MemberId| {
                            if name(id) == link.peer {
                                format!("{}/{}", link.peer, link.peer_broker)
                            } else {
                                format!("{}/{}", account.mic, name(id))
                            }
                        };
                        let (symbol, currency, buyer, seller) =
                            (listing.symbol, listing.currency, party(trade.buy_member), party(trade.sell_member));
                        let terms = format!(
                            "{symbol} {quantity} at {price} for {amount} {currency} {condition} {settles}, {buyer} from {seller}"
                        );
                        let number = if link.venue == link.peer { link.peer_trade_id } else { link.trade_id };
                        if let Some((.., first)) =
                            account.trades.insert((link.venue, number), (link.peer, link.route, terms))
                        {
                            account
                                .trades
                                .entry((link.venue, number))
                                .and_modify(|(.., terms)| *terms += &format!(", twice: also {first}"));
                        }
                    }
                    _ => {}
                }
            }
        }
        Ok(account)
    }
}

pub fn reconcile(one: &Path, other: &Path) -> Result<Outcome> {
    let (one, other, mut outcome) = (Account::read(one)?, Account::read(other)?, Outcome::default());
    anyhow::ensure!(one.mic != other.mic, "both folders are of {}", one.mic);
    for (ours, theirs) in [(&one, &other), (&other, &one)] {
        for (key @ (venue, number), (_, route, terms)) in
            ours.trades.iter().filter(|(_, (peer, ..))| *peer == theirs.mic)
        {
            match theirs.trades.get(key).filter(|(peer, ..)| *peer == ours.mic) {
                Some(_) if *venue != ours.mic => {}
                Some((.., same)) if same == terms => outcome.agreed += 1,
                Some((.., differs)) => outcome
                    .mismatches
                    .push(format!("trade {number} of {venue}: {} has {terms}; {} has {differs}", ours.mic, theirs.mic)),
                None if *venue == ours.mic && theirs.open_routes.contains(&(ours.mic, *route)) => outcome.in_doubt += 1,
                None => {
                    outcome.mismatches.push(format!("trade {number} of {venue}: only {} has it: {terms}", ours.mic))
                }
            }
        }
    }
    Ok(outcome)
}
