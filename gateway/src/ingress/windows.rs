//! How many uncommitted requests a session may have.
//!
//! Everyone's requests share one queue. A session that sends thousands at a time needs a deep one to be fast, and a
//! session that sends one at a time would wait behind all of it. So each session's window is a multiple of the depth
//! that the lightest other session has recently used. Heavy senders that have the venue to themselves hold nobody up.

use rueda_protocol::SessionHandle;
use std::time::{Duration, Instant};

const SMALLEST: u64 = 128;
const LARGEST: u64 = 1 << 15;
const MULTIPLE: u64 = 16;
/// A depth is remembered for at least this long, and at most twice as long.
const MEMORY: Duration = Duration::from_millis(500);

/// The most uncommitted requests that one session has recently had.
pub(crate) struct RecentDepth {
    /// In this period, and in the one before.
    deepest: [u64; 2],
    period_start: Instant,
}

impl RecentDepth {
    pub fn new(now: Instant) -> Self {
        Self { deepest: [0; 2], period_start: now }
    }

    /// Notes how many requests are uncommitted, after one more has been submitted.
    #[inline]
    pub fn note(&mut self, depth: u64, session: SessionHandle, windows: &mut Windows) {
        if self.deepest == [0; 2] {
            windows.published.offer(session, depth);
        }
        self.deepest[0] = self.deepest[0].max(depth);
    }

    /// Counts the session, if it has been sending, in the next [`Windows::review`].
    pub fn report(&mut self, session: SessionHandle, windows: &mut Windows, now: Instant) {
        if now >= self.period_start + MEMORY {
            *self = Self { deepest: [0, self.deepest[0]], period_start: now };
        }
        if self.deepest != [0; 2] {
            windows.reported.offer(session, self.deepest[0].max(self.deepest[1]));
        }
    }
}

/// The two sessions with the smallest depths, the smaller first.
#[derive(Default)]
struct Lightest([Option<(u64, SessionHandle)>; 2]);

impl Lightest {
    fn offer(&mut self, session: SessionHandle, depth: u64) {
        let mut offered = Some((depth, session));
        for place in &mut self.0 {
            if offered.is_some() && (place.is_none() || offered < *place) {
                std::mem::swap(place, &mut offered);
            }
        }
    }
}

/// What the sessions' windows follow from.
#[derive(Default)]
pub(crate) struct Windows {
    published: Lightest,
    reported: Lightest,
}

impl Windows {
    /// Puts in force what the sessions have reported since the last call.
    pub fn review(&mut self) {
        self.published = std::mem::take(&mut self.reported);
    }

    pub fn of(&self, session: SessionHandle) -> u64 {
        let lightest_other = self.published.0.iter().flatten().find(|&&(_, other)| other != session);
        lightest_other.map_or(LARGEST, |&(depth, _)| (MULTIPLE * depth).clamp(SMALLEST, LARGEST))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn heavy_senders_make_way_for_a_light_one_at_once_and_for_as_long_as_it_sends() {
        let start = Instant::now();
        let mut windows = Windows::default();
        let mut sessions = [1, 2, 3].map(|handle| (SessionHandle(handle), RecentDepth::new(start)));
        let mut step = |depths: [u64; 3], ms: Option<u64>| {
            for ((handle, recent), depth) in sessions.iter_mut().zip(depths) {
                if depth > 0 {
                    recent.note(depth, *handle, &mut windows);
                }
                ms.inspect(|&ms| recent.report(*handle, &mut windows, start + Duration::from_millis(ms)));
            }
            ms.inspect(|_| windows.review());
            [1, 2, 3].map(|handle| windows.of(SessionHandle(handle)))
        };
        assert_eq!(step([1, 0, 0], Some(0)), [LARGEST, SMALLEST, SMALLEST]);
        assert_eq!(step([9000, 128, 0], Some(25)), [2048, LARGEST, 2048]);
        assert_eq!(step([2048, 9000, 0], Some(50)), [LARGEST; 3]);
        assert_eq!(step([0, 0, 1], None), [SMALLEST, SMALLEST, LARGEST]);
        assert_eq!(step([128, 128, 0], Some(500)), [SMALLEST, SMALLEST, LARGEST]);
        assert_eq!(step([128, 128, 0], Some(1000)), [2048; 3]);
    }
}
