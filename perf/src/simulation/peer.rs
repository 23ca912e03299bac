//! Another exchange, of one node that suffers no faults. It dials whichever node of the cluster will have it.

use super::brokers::{Broker, Link};
use super::cluster::Cluster;
use super::ledger::Ledger;
use super::market::{BROKERS, Market};
use anyhow::{Context, Result};
use rueda_gateway::simulated::Purpose;

/// How often the peer dials while it has no link.
const DIAL_TICKS: u64 = 5;

pub struct Peer {
    venue: Cluster,
    broker: Broker,
    /// The peer's end of the link and the cluster's, each with the bytes that are on their way to it.
    link: Option<[(Link, Vec<u8>); 2]>,
}

impl Peer {
    pub fn new(market: Market, random: &mut fastrand::Rng) -> Result<Self> {
        let venue = Cluster::found(market.of_peer(), 1, random.u64(..))?;
        Ok(Self { venue, broker: Broker::new(BROKERS[0], random), link: None })
    }

    pub fn step(&mut self, cluster: &mut Cluster, with_orders: bool, random: &mut fastrand::Rng) -> Result<()> {
        self.venue.step().context("the peer")?;
        self.broker.step(&mut self.venue, with_orders, random).context("the peer")?;
        match self.link.take() {
            Some([(dialler, mut to_peer), (acceptor, mut to_cluster)]) => {
                let from_peer = dialler.exchange(&mut self.venue, &mut to_peer);
                if let Some((from_peer, from_cluster)) = from_peer.zip(acceptor.exchange(cluster, &mut to_cluster)) {
                    to_cluster.extend(from_peer);
                    to_peer.extend(from_cluster);
                    self.link = Some([(dialler, to_peer), (acceptor, to_cluster)]);
                } else {
                    dialler.close(&mut self.venue);
                    acceptor.close(cluster);
                }
            }
            None if cluster.tick.is_multiple_of(DIAL_TICKS) && self.venue.leader().is_some() => {
                let acceptor = Link::open(cluster, cluster.any_node(random), Purpose::DialledByPeer, random);
                self.link = acceptor.and_then(|acceptor| {
                    let dialler = Link::open(&mut self.venue, 1, Purpose::DiallingPeer, random)?;
                    Some([(dialler, Vec::new()), (acceptor, Vec::new())])
                });
            }
            None => {}
        }
        Ok(())
    }

    /// Whether the two venues have the same trades with each other. A restore gives up some of the cluster's.
    pub fn agrees(&self, ledger: &Ledger) -> bool {
        let terms = |ledger: &Ledger| {
            let shared = ledger.trades().filter(|trade| trade.is_interconnected).map(|trade| trade.traded);
            let mut terms: Vec<_> = shared.map(|trade| (trade.security, trade.price, trade.quantity)).collect();
            terms.sort_unstable();
            terms
        };
        ledger.restores > 0 || terms(ledger) == terms(&self.venue.ledger)
    }
}
