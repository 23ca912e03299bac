//! Two live venues that trade with each other while their link is cut and their processes are killed.

use crate::harness::{self, PARTS, PATIENCE, Venue};
use crate::latency;
use crate::witness::{self, Witness};
use anyhow::{Context, Result, bail};
use hdrhistogram::Histogram;
use rueda::venue::{Blueprint, Peering};
use rueda_protocol::admin::PeerView;
use rueda_protocol::client::{Client, Incoming};
use rueda_protocol::messages::{Message, NewOrder, Role, Side};
use rueda_protocol::{ClientOrderId, Price, Quantity};
use rustix::process::Signal;
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::path::Path;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::time::Duration;

/// Carries the link, so that it can be cut with bytes in flight.
pub struct Relay {
    pub address: SocketAddr,
    /// `None` while it refuses to carry anything.
    streams: Arc<Mutex<Option<Vec<TcpStream>>>>,
}

impl Relay {
    pub fn to(target: SocketAddr) -> Result<Self> {
        let (listener, streams) = (TcpListener::bind("127.0.0.1:0")?, Arc::new(Mutex::new(Some(Vec::new()))));
        let (address, weak) = (listener.local_addr()?, Arc::downgrade(&streams));
        std::thread::spawn(move || {
            for (near, streams) in listener.incoming().flatten().map_while(|near| Some((near, weak.upgrade()?))) {
                if let (Some(streams), Ok(far)) = (streams.lock().ok()?.as_mut(), TcpStream::connect(target)) {
                    for (from, to) in [(&near, &far), (&far, &near)] {
                        let (mut from, mut to) = (from.try_clone().ok()?, to.try_clone().ok()?);
                        to.set_nodelay(true).ok()?;
                        std::thread::spawn(move || (std::io::copy(&mut from, &mut to), to.shutdown(Shutdown::Both)));
                    }
                    streams.extend([near, far]);
                }
            }
            Some(())
        });
        Ok(Self { address, streams })
    }

    /// Cuts what it carries, and carries more or not.
    pub fn cut(&self, reopen: bool) {
        let old = std::mem::replace(&mut *self.streams.lock().expect("nothing panics with it"), reopen.then(Vec::new));
        old.into_iter().flatten().for_each(|stream| drop(stream.shutdown(Shutdown::Both)));
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        self.cut(false);
        // Wakes its thread, which then finds nothing left to serve.
        drop((std::mem::take(&mut self.streams), TcpStream::connect(self.address)));
    }
}

pub fn peer_view(venue: &Venue) -> Result<PeerView> {
    venue.operator(Role::OPERATOR)?.status()?.peers.pop().context("the venue has no peer")
}

/// Until each quotes to the other and nothing is in doubt.
pub fn settled(venues: &[Venue]) -> Result<()> {
    harness::wait_until("the link", || {
        Ok(venues
            .iter()
            .all(|venue| peer_view(venue).is_ok_and(|peer| peer.is_quoting && peer.routes.is_empty()))
            .then_some(()))
    })
}

/// Two sandboxes. The first dials the second, through a relay if asked.
pub fn pair(program: impl AsRef<Path>, with_relay: bool) -> Result<([Venue; 2], Option<Relay>)> {
    let mut peerings = Peering::mesh(2)?;
    let relay = with_relay.then(|| Relay::to(peerings[1].listen)).transpose()?;
    relay.iter().for_each(|relay| peerings[0].peers[0].connect = vec![relay.address]);
    let start = |peering: &Peering| {
        let mut venue = Venue::new(&program, &Blueprint { peering: Some(peering.clone()), ..Blueprint::new(true) })?;
        venue.start().map(|()| venue)
    };
    let venues = [start(&peerings[0])?, start(&peerings[1])?];
    settled(&venues).map(|()| (venues, relay))
}

#[derive(Debug)]
pub struct Findings {
    pub cross_trades: usize,
    pub mismatched: usize,
    /// Orders whose reports add up to more than they were, or differ from the book.
    pub overfilled: usize,
}

/// After every second drop of the link, a process of one venue is killed too.
pub fn storm(program: &Path, drops: usize, orders_per_drop: u64) -> Result<Findings> {
    let (venues, relay) = pair(program, true)?;
    let mut witnesses = (0..4)
        .map(|index| Witness::new(venues[index % 2].client(index / 2)?, index as u64))
        .collect::<Result<Vec<_>>>()?;
    crate::crash::under_load(&mut witnesses, |acked| {
        for drop in 0..drops {
            harness::wait_until("the link", || {
                Ok(venues.iter().all(|venue| peer_view(venue).is_ok_and(|peer| peer.is_quoting)).then_some(()))
            })?;
            let total = || acked.iter().map(|count| count.load(Relaxed)).sum::<u64>();
            let target = total() + orders_per_drop;
            harness::wait_until("acknowledgements", || Ok((total() >= target).then_some(())))?;
            relay.iter().for_each(|relay| relay.cut(true));
            if drop % 2 == 1 {
                harness::signal(venues[drop / 2 % 2].part(PARTS[drop / 2 % 3])?, Signal::KILL)?;
            }
            std::thread::sleep(Duration::from_millis(20));
        }
        Ok(())
    })?;
    // Crossed orders go on being routed for a moment after the brokers have stopped.
    let sequences = || {
        venues.iter().map(|venue| Ok(venue.operator(Role::OPERATOR)?.status()?.trades)).collect::<Result<Vec<u64>>>()
    };
    harness::wait_until("quiet", || {
        let before = settled(&venues).and_then(|()| sequences())?;
        std::thread::sleep(Duration::from_millis(300));
        Ok((settled(&venues).and_then(|()| sequences())? == before).then_some(()))
    })?;
    let own = witnesses
        .iter_mut()
        .map(|witness| witness::judge_orders(witness).map(|findings| findings.lost + findings.duplicated))
        .sum::<Result<usize>>()?;
    let outcome = rueda::reconcile::reconcile(&venues[0].dir, &venues[1].dir)?;
    Ok(Findings {
        cross_trades: outcome.agreed,
        mismatched: outcome.mismatches.len() + outcome.in_doubt,
        overfilled: own,
    })
}

/// From sending an order to its fill, against an offer at the peer and against one in the local book.
pub fn round_trips(program: &Path) -> Result<()> {
    let (venues, _) = pair(program, false)?;
    let mut buyer = venues[0].client(0)?;
    let mut medians = Vec::new();
    for (name, venue, symbol) in [("local", &venues[0], "COPEC"), ("routed", &venues[1], "CHILE")] {
        let order = |client: &mut Client, side: Side, quantity: u64| {
            let security = client.instruments(symbol.parse()?)?.first().context("it is not listed")?.security;
            anyhow::Ok(NewOrder::limit(ClientOrderId(0), security, side, Quantity(quantity), Price::whole(100)))
        };
        let (mut seller, mut histogram) = (venue.client(1)?, Histogram::new(3)?);
        let (offer, mut bid) = (order(&mut seller, Side::SELL, 1_000_000)?, order(&mut buyer, Side::BUY, 1)?);
        seller.send(&offer)?;
        std::thread::sleep(Duration::from_millis(200));
        latency::sample(&mut histogram, 1000, Duration::from_millis(2), || {
            bid.client_order_id = ClientOrderId(bid.client_order_id.get() + 1);
            buyer.send(&bid)?;
            loop {
                match buyer.receive(PATIENCE)? {
                    Some(Incoming::Report(Message::TradeReport(_))) => return Ok(()),
                    Some(Incoming::Report(Message::OrderReport(_))) => {}
                    other => bail!("the answer was {other:?}"),
                }
            }
        })?;
        medians.push(latency::report(name, &histogram)[0]);
    }
    println!("routed_over_local={:.2}", medians[1] / medians[0]);
    Ok(())
}
