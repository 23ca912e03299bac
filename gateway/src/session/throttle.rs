//! Paces a session. Requests beyond its rate wait in its socket, so they cost the others nothing and none is lost.

use std::time::{Duration, Instant};

const SECOND: Duration = Duration::from_secs(1);

/// A token bucket measured in time: credit accrues up to one second, and each request costs one second over the rate.
pub(crate) struct Throttle {
    credit: Duration,
    /// What one request costs; zero if there is no limit.
    cost: Duration,
    refilled_at: Instant,
}

impl Throttle {
    pub fn new(now: Instant) -> Self {
        Self { credit: SECOND, cost: Duration::ZERO, refilled_at: now }
    }

    pub fn refill(&mut self, per_second: Option<u32>, now: Instant) {
        self.cost = per_second.and_then(|rate| SECOND.checked_div(rate)).unwrap_or_default();
        self.credit = SECOND.min(self.credit + (now - std::mem::replace(&mut self.refilled_at, now)));
    }

    #[inline]
    pub fn allows(&self) -> bool {
        self.credit >= self.cost
    }

    #[inline]
    pub fn spend(&mut self) {
        self.credit = self.credit.saturating_sub(self.cost);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_burst_is_one_second_of_requests_and_then_they_follow_the_rate() {
        let start = Instant::now();
        let mut throttle = Throttle::new(start);
        let mut burst = |ms| {
            throttle.refill(Some(200), start + Duration::from_millis(ms));
            (0..1000).take_while(|_| throttle.allows().then(|| throttle.spend()).is_some()).count()
        };
        assert_eq!([0, 4, 5, 105, 60_000].map(&mut burst), [200, 0, 1, 20, 200]);
    }
}
