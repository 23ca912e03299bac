//! Two live venues that trade with each other while their link is cut and their processes are killed.

use crate::checking_client::{self, CheckingClient};
use crate::harness::{self, PATIENCE, TRADING_PROCESSES, Venue};
use crate::latency;
use anyhow::{Context, Result, bail};
use hdrhistogram::Histogram;
use rueda_node::venue::{Blueprint, Peering};
use rueda_protocol::client::{Client, Incoming};
use rueda_protocol::venue::admin::PeerView;
use rueda_protocol::wire::messages::{Message, NewOrder, Role, Side};
use rueda_protocol::{ClientOrderId, Price, Quantity};
use rustix::process::Signal;
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::path::Path;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::time::Duration;

/// A TCP proxy for the link between two venues, so that the link can be cut with bytes in flight.
pub struct Relay {
    /// Where the relay listens.
    pub address: SocketAddr,
    /// The open connections, or `None` while the relay refuses new ones.
    streams: Arc<Mutex<Option<Vec<TcpStream>>>>,
}

impl Relay {
    /// Starts a relay that forwards each connection to `target`.
    pub fn to(target: SocketAddr) -> Result<Self> {
        let listener = TcpListener::bind("127.0.0.1:0")?;
        let streams = Arc::new(Mutex::new(Some(Vec::new())));
        let address = listener.local_addr()?;
        let weak = Arc::downgrade(&streams);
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

    /// Closes every connection. New ones are accepted afterwards only if `reopen` is set.
    pub fn cut(&self, reopen: bool) {
        let old = std::mem::replace(&mut *self.streams.lock().expect("nothing panics with it"), reopen.then(Vec::new));
        for stream in old.into_iter().flatten() {
            _ = stream.shutdown(Shutdown::Both);
        }
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        self.cut(false);
        // Connect once to wake the accepting thread, which finds the streams gone and ends.
        drop((std::mem::take(&mut self.streams), TcpStream::connect(self.address)));
    }
}

/// The venue's view of its one peer.
pub fn peer_view(venue: &Venue) -> Result<PeerView> {
    venue.operator(Role::OPERATOR)?.status()?.peers.pop().context("the venue has no peer")
}

/// Waits until each venue quotes to the other and no route is in doubt.
pub fn settled(venues: &[Venue]) -> Result<()> {
    harness::wait_until("the link", || {
        Ok(venues
            .iter()
            .all(|venue| peer_view(venue).is_ok_and(|peer| peer.is_quoting && peer.routes.is_empty()))
            .then_some(()))
    })
}

/// Starts two interconnected sandboxes. The first dials the second, through a relay if `with_relay` is set.
pub fn pair(program: impl AsRef<Path>, with_relay: bool) -> Result<([Venue; 2], Option<Relay>)> {
    let mut peerings = Peering::mesh(2)?;
    let relay = with_relay.then(|| Relay::to(peerings[1].listen)).transpose()?;
    if let Some(relay) = &relay {
        peerings[0].peers[0].connect = vec![relay.address];
    }
    let start = |peering: &Peering| {
        let mut venue = Venue::new(&program, &Blueprint { peering: Some(peering.clone()), ..Blueprint::new(true) })?;
        venue.start().map(|()| venue)
    };
    let venues = [start(&peerings[0])?, start(&peerings[1])?];
    settled(&venues).map(|()| (venues, relay))
}

/// The result of [`storm`].
#[derive(Debug)]
pub struct Findings {
    /// How many trades between the venues both record alike.
    pub cross_trades: usize,
    /// How many trades the venues disagree on, or left in doubt.
    pub mismatched: usize,
    /// Orders whose reports add up to more than they were, or differ from the book.
    pub overfilled: usize,
}

/// Cuts the link `drops` times under load. After every second cut, a process of one venue is killed too.
pub fn storm(program: &Path, drops: usize, orders_per_drop: u64) -> Result<Findings> {
    let (venues, relay) = pair(program, true)?;
    let mut checkers = (0..4)
        .map(|index| CheckingClient::new(venues[index % 2].client(index / 2)?, index as u64))
        .collect::<Result<Vec<_>>>()?;
    crate::crash::under_load(&mut checkers, |acked| {
        for drop in 0..drops {
            harness::wait_until("the link", || {
                Ok(venues.iter().all(|venue| peer_view(venue).is_ok_and(|peer| peer.is_quoting)).then_some(()))
            })?;
            let total = || acked.iter().map(|count| count.load(Relaxed)).sum::<u64>();
            let target = total() + orders_per_drop;
            harness::wait_until("acknowledgements", || Ok((total() >= target).then_some(())))?;
            if let Some(relay) = &relay {
                relay.cut(true);
            }
            if drop % 2 == 1 {
                harness::signal(venues[drop / 2 % 2].process(TRADING_PROCESSES[drop / 2 % 3])?, Signal::KILL)?;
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
    let own = checkers
        .iter_mut()
        .map(|checker| checking_client::check_orders(checker).map(|findings| findings.lost + findings.duplicated))
        .sum::<Result<usize>>()?;
    let outcome = rueda::reconcile::reconcile(&venues[0].dir, &venues[1].dir)?;
    Ok(Findings {
        cross_trades: outcome.agreed,
        mismatched: outcome.mismatches.len() + outcome.in_doubt,
        overfilled: own,
    })
}

/// Prints the time from sending an order to its fill, against an offer in the local book and against one at the peer.
pub fn round_trips(program: &Path) -> Result<()> {
    let (venues, _) = pair(program, false)?;
    let mut buyer = venues[0].client(0)?;
    let mut medians = Vec::new();
    for (name, venue, symbol) in [("local", &venues[0], "COPEC"), ("routed", &venues[1], "CHILE")] {
        let order = |client: &mut Client, side: Side, quantity: u64| {
            let security = client.instruments(symbol.parse()?)?.first().context("it is not listed")?.security;
            anyhow::Ok(NewOrder::limit(ClientOrderId(0), security, side, Quantity(quantity), Price::whole(100)))
        };
        let mut seller = venue.client(1)?;
        let mut histogram = Histogram::new(3)?;
        let offer = order(&mut seller, Side::SELL, 1_000_000)?;
        let mut bid = order(&mut buyer, Side::BUY, 1)?;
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
