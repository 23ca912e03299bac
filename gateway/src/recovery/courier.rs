//! Carries the feed's messages from the order path to the recovery thread, in parcels that go back to be used again.

use rueda_protocol::mold::{self, SessionName};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, SyncSender, TrySendError, sync_channel};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

const PARCELS: usize = 4096;
/// One that has grown beyond this is shrunk again.
const USUAL_PARCEL: usize = 16 << 10;
const PAUSE: Duration = Duration::from_millis(1);

#[derive(Default)]
struct Shared {
    /// Set once this node publishes. Until then only followers are served.
    session: OnceLock<SessionName>,
    /// In bytes.
    unpacked: AtomicUsize,
}

/// The order path's end.
pub(crate) struct Courier {
    /// Messages, each after its length.
    parcel: Vec<u8>,
    full: SyncSender<Vec<u8>>,
    empty: Receiver<Vec<u8>>,
    shared: Arc<Shared>,
    sent: usize,
    most_backlog: usize,
}

/// The recovery thread's end.
pub(super) struct Depot {
    full: Receiver<Vec<u8>>,
    empty: SyncSender<Vec<u8>>,
    shared: Arc<Shared>,
}

pub(super) fn route(most_backlog: usize) -> (Courier, Depot) {
    let (out, back, shared) = (sync_channel(PARCELS), sync_channel(PARCELS), Arc::<Shared>::default());
    let courier =
        Courier { parcel: Vec::new(), full: out.0, empty: back.1, shared: shared.clone(), sent: 0, most_backlog };
    (courier, Depot { full: out.1, empty: back.0, shared })
}

impl Courier {
    pub fn start(&self, session: SessionName) {
        _ = self.shared.session.set(session);
    }

    #[inline]
    pub fn add(&mut self, message: &[u8]) {
        mold::append(&mut self.parcel, message);
    }

    /// If the thread is behind, the parcel stays and grows. If it is too far behind, this waits for it.
    pub fn hand_over(&mut self) {
        self.try_to_send();
        while self.backlog() > self.most_backlog {
            std::thread::sleep(PAUSE);
            self.try_to_send();
        }
    }

    fn backlog(&self) -> usize {
        self.sent + self.parcel.len() - self.shared.unpacked.load(Relaxed)
    }

    fn try_to_send(&mut self) {
        let length = self.parcel.len();
        if length > 0 {
            self.parcel = match self.full.try_send(std::mem::take(&mut self.parcel)) {
                Err(TrySendError::Full(parcel)) => parcel,
                _ => {
                    self.sent += length;
                    self.empty.try_recv().unwrap_or_default()
                }
            };
        }
    }
}

impl Depot {
    pub fn session(&self) -> Option<SessionName> {
        self.shared.session.get().copied()
    }

    /// Says whether more may be waiting.
    pub fn unpack(&self, mut take: impl FnMut(&[u8])) -> bool {
        let unpack = |mut parcel: Vec<u8>| {
            mold::messages(&parcel).for_each(&mut take);
            self.shared.unpacked.fetch_add(parcel.len(), Relaxed);
            parcel.clear();
            parcel.shrink_to(USUAL_PARCEL);
            _ = self.empty.try_send(parcel);
        };
        self.full.try_iter().take(PARCELS).map(unpack).count() == PARCELS
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slow_thread_gets_every_message_and_the_backlog_stays_bounded() {
        const MESSAGES: u64 = 20 * PARCELS as u64;
        // Below what the channel holds, and above.
        for most in [10_000, 100_000] {
            let (mut courier, depot) = route(most);
            let sender = std::thread::spawn(move || {
                for number in 0..MESSAGES {
                    courier.add(&number.to_le_bytes());
                    courier.hand_over();
                    assert!(courier.backlog() <= most);
                }
                while !courier.parcel.is_empty() {
                    courier.hand_over();
                }
            });
            let (mut heard, mut is_over) = (Vec::new(), false);
            while !is_over {
                std::thread::sleep(5 * PAUSE);
                is_over = sender.is_finished();
                while depot.unpack(|message| heard.push(u64::from_le_bytes(message.try_into().unwrap()))) {}
            }
            sender.join().unwrap();
            assert!(heard.into_iter().eq(0..MESSAGES));
        }
    }
}
