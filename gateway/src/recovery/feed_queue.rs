//! Carries the feed's messages from the order path to the recovery thread. They travel in batches, whose buffers are
//! sent back for reuse so that the order path does not allocate.

use rueda_protocol::wire::mold::{self, SessionName};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, SyncSender, TrySendError, sync_channel};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

const MAX_BATCHES: usize = 4096;
/// A batch's buffer is shrunk to this capacity before it is reused.
const BATCH_CAPACITY: usize = 64 << 10;
const PAUSE: Duration = Duration::from_millis(1);

#[derive(Default)]
struct Shared {
    /// The feed's session, set once this node publishes. Until then only followers are served.
    session: OnceLock<SessionName>,
    /// How many bytes the recovery thread has taken in all.
    drained_bytes: AtomicUsize,
}

/// The order path's end of the queue.
pub(crate) struct FeedQueue {
    /// The batch being filled: messages, each after its length.
    batch: Vec<u8>,
    full: SyncSender<Vec<u8>>,
    empty: Receiver<Vec<u8>>,
    shared: Arc<Shared>,
    /// How many bytes have been sent in all.
    sent: usize,
    max_backlog: usize,
}

/// The recovery thread's end of the queue.
pub(super) struct FeedReceiver {
    full: Receiver<Vec<u8>>,
    empty: SyncSender<Vec<u8>>,
    shared: Arc<Shared>,
}

/// Makes both ends. The sender blocks while more than `max_backlog` bytes are waiting.
pub(super) fn channel(max_backlog: usize) -> (FeedQueue, FeedReceiver) {
    let (full_sender, full_receiver) = sync_channel(MAX_BATCHES);
    let (empty_sender, empty_receiver) = sync_channel(MAX_BATCHES);
    let shared = Arc::<Shared>::default();
    let queue = FeedQueue {
        batch: Vec::new(),
        full: full_sender,
        empty: empty_receiver,
        shared: shared.clone(),
        sent: 0,
        max_backlog,
    };
    (queue, FeedReceiver { full: full_receiver, empty: empty_sender, shared })
}

impl FeedQueue {
    pub fn start(&self, session: SessionName) {
        _ = self.shared.session.set(session);
    }

    #[inline]
    pub fn add(&mut self, message: &[u8]) {
        mold::append(&mut self.batch, message);
    }

    /// Sends the current batch. If the channel is full, the batch stays and grows; beyond `max_backlog`, this blocks.
    pub fn flush(&mut self) {
        self.try_to_send();
        while self.backlog() > self.max_backlog {
            std::thread::sleep(PAUSE);
            self.try_to_send();
        }
    }

    fn backlog(&self) -> usize {
        self.sent + self.batch.len() - self.shared.drained_bytes.load(Relaxed)
    }

    fn try_to_send(&mut self) {
        let length = self.batch.len();
        if length > 0 {
            self.batch = match self.full.try_send(std::mem::take(&mut self.batch)) {
                Err(TrySendError::Full(batch)) => batch,
                _ => {
                    self.sent += length;
                    self.empty.try_recv().unwrap_or_default()
                }
            };
        }
    }
}

impl FeedReceiver {
    pub fn session(&self) -> Option<SessionName> {
        self.shared.session.get().copied()
    }

    /// Calls `take` with each waiting message. Returns whether more may be waiting.
    pub fn drain(&self, mut take: impl FnMut(&[u8])) -> bool {
        let mut batches = 0;
        for mut batch in self.full.try_iter().take(MAX_BATCHES) {
            mold::messages(&batch).for_each(&mut take);
            self.shared.drained_bytes.fetch_add(batch.len(), Relaxed);
            batch.clear();
            batch.shrink_to(BATCH_CAPACITY);
            _ = self.empty.try_send(batch);
            batches += 1;
        }
        batches == MAX_BATCHES
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slow_thread_gets_every_message_and_the_backlog_stays_bounded() {
        const MESSAGES: u64 = 20 * MAX_BATCHES as u64;
        // One limit is below what the channel holds, and the other above.
        for most in [10_000, 100_000] {
            let (mut queue, receiver) = channel(most);
            let sender = std::thread::spawn(move || {
                for number in 0..MESSAGES {
                    queue.add(&number.to_le_bytes());
                    queue.flush();
                    assert!(queue.backlog() <= most);
                }
                while !queue.batch.is_empty() {
                    queue.flush();
                }
            });
            let mut heard = Vec::new();
            let mut is_over = false;
            while !is_over {
                std::thread::sleep(5 * PAUSE);
                is_over = sender.is_finished();
                while receiver.drain(|message| heard.push(u64::from_le_bytes(message.try_into().unwrap()))) {}
            }
            sender.join().unwrap();
            assert!(heard.into_iter().eq(0..MESSAGES));
        }
    }
}
