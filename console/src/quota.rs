//! A sliding-window rate limit: each key has a fixed number of uses in any window of time.

use crate::lock;
use std::collections::{HashMap, VecDeque};
use std::hash::Hash;
use std::sync::Mutex;
use std::time::{Duration, Instant};

const MAX_KEYS: usize = 1 << 16;

pub(crate) struct Quota<K> {
    most: usize,
    window: Duration,
    uses: Mutex<HashMap<K, VecDeque<Instant>>>,
}

impl<K: Eq + Hash> Quota<K> {
    pub fn new(most: usize, window: Duration) -> Self {
        Self { most, window, uses: Mutex::default() }
    }

    /// Takes one use, or returns false if the key has none left.
    pub fn take(&self, key: K, now: Instant) -> bool {
        let mut all = lock(&self.uses);
        if all.len() >= MAX_KEYS && !all.contains_key(&key) {
            return false;
        }
        let uses = all.entry(key).or_default();
        while uses.pop_front_if(|used| now >= *used + self.window).is_some() {}
        let has_room = uses.len() < self.most;
        if has_room {
            uses.push_back(now);
        }
        has_room
    }

    /// Undoes the key's latest use.
    pub fn refund(&self, key: &K) {
        lock(&self.uses).get_mut(key).and_then(VecDeque::pop_back);
    }

    /// Drops the keys that have not been used within the window.
    pub fn prune(&self) {
        lock(&self.uses).retain(|_, uses| uses.back().is_some_and(|used| used.elapsed() < self.window));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_key_has_its_own_uses_and_the_window_slides() {
        let quota = Quota::new(2, Duration::from_secs(10));
        let start = Instant::now();
        let taken = [('a', 0), ('a', 9), ('a', 9), ('b', 9), ('a', 10), ('a', 18), ('a', 19)]
            .map(|(key, seconds)| quota.take(key, start + Duration::from_secs(seconds)));
        assert_eq!(taken, [true, true, false, true, true, false, true]);
    }
}
