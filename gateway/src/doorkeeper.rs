//! Slows down guessing. It counts by address and name together, so nobody can lock a member out from elsewhere.

use rueda_protocol::MemberName;
use std::collections::BTreeMap;
use std::net::IpAddr;
use std::time::{Duration, Instant};

const TRIES: u32 = 5;
const WINDOW: Duration = Duration::from_secs(10);

/// Failures since the first of a window.
#[derive(Default)]
pub(crate) struct Doorkeeper(BTreeMap<(IpAddr, MemberName), (Instant, u32)>);

impl Doorkeeper {
    pub fn is_barred(&self, who: (IpAddr, MemberName), now: Instant) -> bool {
        self.0.get(&who).is_some_and(|&(since, failures)| failures >= TRIES && now < since + WINDOW)
    }

    pub fn note_failure(&mut self, who: (IpAddr, MemberName), now: Instant) {
        let count = self.0.entry(who).or_insert((now, 0));
        *count = if now < count.0 + WINDOW { (count.0, count.1 + 1) } else { (now, 1) };
    }

    pub fn forget_old(&mut self, now: Instant) {
        self.0.retain(|_, (since, _)| now < *since + WINDOW);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn five_failures_bar_that_name_at_that_address_for_the_rest_of_the_window() {
        let (mut keeper, start) = (Doorkeeper::default(), Instant::now());
        let who = |host: u8, name: &str| (IpAddr::from([127, 0, 0, host]), name.parse().unwrap());
        for _ in 0..TRIES {
            assert!(!keeper.is_barred(who(1, "B1"), start));
            keeper.note_failure(who(1, "B1"), start);
        }
        let barred = [(1, "B1", 9), (1, "B1", 10), (2, "B1", 0), (1, "B2", 0)]
            .map(|(host, name, seconds)| keeper.is_barred(who(host, name), start + Duration::from_secs(seconds)));
        assert_eq!(barred, [true, false, false, false]);
    }
}
