//! Slows down the guessing of secrets. Failures are counted by address and name together, so nobody can lock a member
//! out from another address.

use rueda_protocol::MemberName;
use std::collections::BTreeMap;
use std::net::IpAddr;
use std::time::{Duration, Instant};

const TRIES: u32 = 5;
const WINDOW: Duration = Duration::from_secs(10);

/// For each address and name: when its current window began, and the failed logons since then.
#[derive(Default)]
pub(crate) struct LogonLimiter(BTreeMap<(IpAddr, MemberName), (Instant, u32)>);

impl LogonLimiter {
    pub fn is_barred(&self, who: (IpAddr, MemberName), now: Instant) -> bool {
        self.0.get(&who).is_some_and(|&(since, failures)| failures >= TRIES && now < since + WINDOW)
    }

    pub fn note_failure(&mut self, who: (IpAddr, MemberName), now: Instant) {
        let (since, failures) = self.0.entry(who).or_insert((now, 0));
        if now >= *since + WINDOW {
            *since = now;
            *failures = 0;
        }
        *failures += 1;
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
        let mut limiter = LogonLimiter::default();
        let start = Instant::now();
        let who = |host: u8, name: &str| (IpAddr::from([127, 0, 0, host]), name.parse().unwrap());
        for _ in 0..TRIES {
            assert!(!limiter.is_barred(who(1, "B1"), start));
            limiter.note_failure(who(1, "B1"), start);
        }
        let barred = [(1, "B1", 9), (1, "B1", 10), (2, "B1", 0), (1, "B2", 0)]
            .map(|(host, name, seconds)| limiter.is_barred(who(host, name), start + Duration::from_secs(seconds)));
        assert_eq!(barred, [true, false, false, false]);
    }
}
