//! Compares what two venues' journals say of the trades between them.

use anyhow::{Context, Result};
use rueda_journal::Reader;
use rueda_node::state::{self, NodeState};
use rueda_node::venue;
use rueda_protocol::wire::messages::{Interconnected, Message, Traded};
use rueda_protocol::{MemberId, MemberName, RouteId, TradeId};
use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// The venue that made a trade, and its number there.
type Key = (MemberName, TradeId);

/// The result of comparing two venues.
#[derive(Debug, Default)]
pub struct Outcome {
    /// How many trades both venues record alike.
    pub agreed: usize,
    /// How many trades one venue has made and the other has not yet heard of.
    pub in_doubt: usize,
    /// A description of each trade on which the venues disagree.
    pub mismatches: Vec<String>,
}

/// One venue's record of its trades with peers.
struct CrossTrades {
    mic: MemberName,
    /// Each trade's peer, route and terms, the last as text for comparing and printing.
    trades: BTreeMap<Key, (MemberName, RouteId, String)>,
    open_routes: BTreeSet<(MemberName, RouteId)>,
}

impl CrossTrades {
    fn read(dir: &Path) -> Result<Self> {
        let disk = venue::settled_journal(dir)?;
        let (node_state, _) = state::recover::<NodeState>(&disk, None)?;
        let engine = &node_state.engine;
        let mut reader = Reader::oldest(&disk)?;
        let name = |id: MemberId| engine.member_name(id).unwrap_or_default();
        let open_routes = node_state
            .gateway
            .sessions
            .peers()
            .into_iter()
            .flat_map(|peer| peer.routes.into_iter().map(move |route| (peer.name, route.route)))
            .collect();
        let mut found = Self { mic: engine.rules().mic, trades: BTreeMap::new(), open_routes };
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
                                format!("{}/{}", found.mic, name(id))
                            }
                        };
                        let symbol = listing.symbol;
                        let currency = listing.currency;
                        let buyer = party(trade.buy_member);
                        let seller = party(trade.sell_member);
                        let terms = format!(
                            "{symbol} {quantity} at {price} for {amount} {currency} {condition} {settles}, {buyer} from {seller}"
                        );
                        let number = if link.venue == link.peer { link.peer_trade_id } else { link.trade_id };
                        if let Some((.., first)) =
                            found.trades.insert((link.venue, number), (link.peer, link.route, terms))
                        {
                            found
                                .trades
                                .entry((link.venue, number))
                                .and_modify(|(.., terms)| *terms += &format!(", twice: also {first}"));
                        }
                    }
                    _ => {}
                }
            }
        }
        Ok(found)
    }
}

/// Compares the trades between the venues in the folders `one` and `other`.
pub fn reconcile(one: &Path, other: &Path) -> Result<Outcome> {
    let one = CrossTrades::read(one)?;
    let other = CrossTrades::read(other)?;
    let mut outcome = Outcome::default();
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
