//! Keeps a copy of the market, from one connection to this node's snapshot service.

use super::Market;
use crate::{Console, lock};
use rueda_protocol::client::{Books, Tape};
use rueda_protocol::wire::messages::Message;
use rueda_protocol::wire::sbe::Raw;
use rueda_protocol::wire::soup;
use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

/// How long the market is still followed after the last request for it.
const LINGER: Duration = Duration::from_secs(10);
const RETRY: Duration = Duration::from_secs(1);
const READ_BYTES: usize = 256 << 10;

/// The console's copy of the books and of recent trades.
#[derive(Default)]
pub(super) struct MarketState {
    pub books: Books,
    pub tape: Tape,
    /// The number of the feed's next message, or 0 while the snapshot is being read.
    pub next: u64,
}

impl MarketState {
    fn apply(&mut self, payload: &[u8]) {
        let is_snapshot = self.next == 0;
        self.next += u64::from(!is_snapshot);
        match Raw::split(payload).and_then(|(raw, _)| Message::decode(raw)) {
            Ok(Message::EndOfSnapshot(end)) => self.next = end.next.get(),
            // The snapshot's books and statistics have counted its trades already.
            Ok(trade @ Message::Trade(_)) if is_snapshot => self.tape.apply(&trade),
            Ok(message) => {
                self.books.apply(&message);
                self.tape.apply(&message);
            }
            Err(_) => {}
        }
    }

    /// Applies and removes the complete packets in `input`, leaving any partial one.
    fn apply_packets(&mut self, input: &mut Vec<u8>) {
        let mut rest = &input[..];
        while let Some((_, payload, after)) = soup::split(rest) {
            self.apply(payload);
            rest = after;
        }
        input.drain(..input.len() - rest.len());
    }
}

pub(crate) async fn follow(console: Arc<Console>) {
    let Some(address) = console.venue.snapshot else {
        return tracing::warn!("the console cannot show the market without a snapshot address in [network]");
    };
    loop {
        console.market.watched.notified().await;
        let outcome = follow_while_watched(&console.market, address).await;
        *lock(&console.market.state) = None;
        if outcome.is_err() {
            tokio::time::sleep(RETRY).await;
        }
    }
}

async fn follow_while_watched(market: &Market, address: SocketAddr) -> io::Result<()> {
    let mut socket = TcpStream::connect(address).await?;
    let mut login = [b' '; soup::LOGIN_BYTES];
    login[..Tape::FOLLOWER.len()].copy_from_slice(Tape::FOLLOWER);
    let mut input = Vec::with_capacity(READ_BYTES);
    soup::write(&mut input, soup::LOGIN, &login);
    socket.write_all(&input).await?;
    input.clear();
    let mut loading = Some(MarketState::default());
    while lock(&market.last_watched).elapsed() < LINGER {
        let Ok(length) = tokio::time::timeout(LINGER, socket.read_buf(&mut input)).await else { continue };
        if length? == 0 {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        if let Some(state) = loading.as_mut().or(lock(&market.state).as_mut()) {
            state.apply_packets(&mut input);
        }
        if let Some(whole) = loading.take_if(|loading| loading.next > 0) {
            *lock(&market.state) = Some(whole);
            market.arrived.notify_waiters();
        }
        // Yield, so that a backlog on the feed does not delay HTTP requests.
        tokio::task::yield_now().await;
    }
    Ok(())
}
