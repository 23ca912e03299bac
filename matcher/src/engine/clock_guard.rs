//! Holds the host's clock against the monotonic one, so that a step of it does not move the venue's time.
//!
//! The guard is given its readings, and reads no clock. No time here includes the offset of a simulated clock.

use rueda_protocol::Timestamp;
use rueda_protocol::venue::clock_hold::ClockHold;
use rueda_protocol::venue::planted::Bug;
use rueda_protocol::venue::shared_memory::ClockReading;
use std::time::Duration;

/// The largest step that is followed without an operator.
const LARGEST_STEP: Duration = Duration::from_secs(5);
/// The longest time since the last record that is caught up with without an operator.
const LONGEST_GAP: Duration = Duration::from_secs(10 * 86_400);
/// How far the host's clock may move between checks.
const CHECK_INTERVAL: Duration = Duration::from_millis(100);
/// How far a held skew may drift before it is journaled again.
const LARGEST_DRIFT: Duration = Duration::from_secs(1);

/// What the journal knows of the time when a node takes over.
#[derive(Clone, Copy)]
pub(super) struct Past {
    /// The time of the last record.
    pub last: Timestamp,
    pub hold: Option<ClockHold>,
}

pub(super) struct ClockGuard {
    checked: ClockReading,
    /// The trusted time at `checked`.
    trusted: Timestamp,
    /// Set while a long gap awaits consent. The trusted time runs on meanwhile, but the venue's does not.
    gap: Option<ClockHold>,
}

fn distance(one: Timestamp, other: Timestamp) -> Duration {
    Duration::from_nanos(one.get().abs_diff(other.get()))
}

/// The host's time if it is close to what was expected, and otherwise what was expected.
fn trust(wall: Timestamp, expected: Timestamp) -> Timestamp {
    if distance(wall, expected) <= LARGEST_STEP || Bug::FollowAnyClock.is_planted() { wall } else { expected }
}

impl Past {
    /// The time on a lone venue. Nothing shows whether a clock that had stepped was put right while the venue was
    /// down, so the earlier answer is taken: time can be moved forward later, but never back.
    fn reference(self, wall: Timestamp) -> Timestamp {
        let skew_ns = self.hold.filter(|hold| !hold.is_stopped).map_or(0, |hold| hold.skew_ns());
        let corrected = Timestamp(wall.get().saturating_add_signed(skew_ns.saturating_neg()));
        // The journaled skew may have drifted, so after a quick restart the right answer can be slightly too early.
        let is_possible = |time: &Timestamp| *time + LARGEST_STEP >= self.last;
        [wall, corrected].into_iter().filter(is_possible).min().unwrap_or(self.last)
    }
}

impl ClockGuard {
    /// The guard of a node that begins to lead. `past` is `None` for a new venue and for one with a simulated clock.
    pub fn take_over(reading: ClockReading, cluster: Option<Timestamp>, past: Option<Past>) -> Self {
        let Some(past) = past.filter(|_| !Bug::FollowAnyClock.is_planted()) else {
            return Self { checked: reading, trusted: trust(reading.wall, cluster.unwrap_or(reading.wall)), gap: None };
        };
        let reference = cluster.unwrap_or_else(|| past.reference(reading.wall));
        let trusted = trust(reading.wall, reference.max(past.last));
        let gap = ClockHold { venue: past.last, host: trusted, is_stopped: true };
        Self { checked: reading, trusted, gap: (trusted.since(past.last) > LONGEST_GAP).then_some(gap) }
    }

    /// Whether the host's clock has moved enough, either way, to be worth a reading of the monotonic one.
    #[inline]
    pub fn needs_check(&self, wall: Timestamp) -> bool {
        wall.get().abs_diff(self.checked.wall.get()) >= CHECK_INTERVAL.as_nanos() as u64
    }

    pub fn check(&mut self, reading: ClockReading) {
        let elapsed = reading.monotonic.saturating_sub(self.checked.monotonic);
        let has_stepped = distance(reading.wall, self.checked.wall + elapsed) > LARGEST_STEP;
        if let Some(gap) = self.gap.filter(|_| has_stepped) {
            // Nothing has happened since the last record, so the clock is judged as at a start.
            *self = Self::take_over(reading, None, Some(Past { last: gap.venue, hold: None }));
        } else {
            self.trusted = trust(reading.wall, self.trusted + elapsed);
            self.checked = reading;
        }
    }

    /// The trusted time when the host's clock shows `wall`, which must be close to the last check.
    #[inline]
    pub fn time(&self, wall: Timestamp) -> Timestamp {
        Timestamp(self.trusted.get().saturating_add_signed(wall.get().wrapping_sub(self.checked.wall.get()) as i64))
    }

    /// The trusted time and the monotonic clock at the last check.
    pub fn last_check(&self) -> (Timestamp, Duration) {
        (self.trusted, self.checked.monotonic)
    }

    /// What awaits an operator. A gap comes before a skew, and each needs its own consent.
    pub fn hold(&self) -> Option<ClockHold> {
        let skew = ClockHold { venue: self.trusted, host: self.checked.wall, is_stopped: false };
        self.gap.or((skew.venue != skew.host).then_some(skew))
    }

    /// Whether `journaled` still describes what is held.
    pub fn matches(&self, journaled: Option<ClockHold>) -> bool {
        match (self.hold(), journaled) {
            (Some(hold), Some(journaled)) => {
                let drift = Duration::from_nanos(hold.skew_ns().abs_diff(journaled.skew_ns()));
                hold.is_stopped == journaled.is_stopped && drift <= LARGEST_DRIFT
            }
            (hold, journaled) => hold == journaled,
        }
    }

    /// An operator has consented to what [`hold`](Self::hold) shows.
    pub fn confirm(&mut self) {
        if self.gap.take().is_none() {
            self.trusted = self.checked.wall;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rueda_protocol::venue::planted;

    const HOUR: i64 = 3600;
    const DAY: i64 = 24 * HOUR;
    /// The last record is at second 0.
    const ZERO: i64 = 1_800_000_000;

    fn at(second: i64) -> Timestamp {
        Timestamp((ZERO + second) as u64 * 1_000_000_000)
    }

    fn reading(wall: i64, monotonic: u64) -> ClockReading {
        ClockReading { wall: at(wall), monotonic: Duration::from_secs(monotonic) }
    }

    fn take_over(wall: i64, cluster: Option<i64>, skew: Option<i64>) -> ClockGuard {
        let hold = skew.map(|skew| ClockHold { venue: at(0), host: at(skew), is_stopped: false });
        ClockGuard::take_over(reading(wall, 0), cluster.map(at), Some(Past { last: at(0), hold }))
    }

    /// The trusted second, and what is held.
    fn state(guard: &ClockGuard) -> (i64, String) {
        let held =
            |hold: ClockHold| format!("{} {}", if hold.is_stopped { "gap" } else { "skew" }, hold.skew_seconds());
        ((guard.trusted.get() / 1_000_000_000) as i64 - ZERO, guard.hold().map(held).unwrap_or_default())
    }

    #[track_caller]
    fn expect(guard: &mut ClockGuard, (wall, monotonic): (i64, u64), trusted: i64, held: &str) {
        guard.check(reading(wall, monotonic));
        assert_eq!(state(guard), (trusted, held.into()));
    }

    #[test]
    fn a_small_step_is_followed_and_a_large_one_is_held_until_it_is_undone_or_confirmed() {
        let mut guard = take_over(0, None, None);
        expect(&mut guard, (6, 1), 6, "");
        expect(&mut guard, (13, 2), 7, "skew 6");
        expect(&mut guard, (-92, 3), 8, "skew -100");
        expect(&mut guard, (10, 4), 10, "");
        expect(&mut guard, (111, 5), 11, "skew 100");
        guard.confirm();
        expect(&mut guard, (112, 6), 112, "");
    }

    #[test]
    fn a_node_that_takes_over_trusts_the_cluster_then_the_journal_then_its_own_clock() {
        // The host's clock, the cluster's, the journaled skew; then the trusted time and what is held.
        for (wall, cluster, skew, trusted, held) in [
            (3 * DAY, None, None, 3 * DAY, ""),
            (-2, None, None, -2, ""),
            (-HOUR, None, None, 0, "skew -3600"),
            (11 * DAY, None, None, 11 * DAY, "gap 950400"),
            (HOUR + 9, None, Some(HOUR), 9, "skew 3600"),
            (HOUR - 1, None, Some(HOUR), 0, "skew 3599"),
            (9, None, Some(HOUR), 9, ""),
            (9 - HOUR, None, Some(-HOUR), 9, "skew -3600"),
            (9, None, Some(-HOUR), 9, ""),
            (20 * DAY + 1, Some(1), None, 1, "skew 1728000"),
            (2, Some(1), Some(HOUR), 2, ""),
            (-HOUR, Some(-HOUR), None, 0, "skew -3600"),
            (1, Some(11 * DAY), None, 11 * DAY, "gap 950400"),
        ] {
            assert_eq!(state(&take_over(wall, cluster, skew)), (trusted, held.into()), "{wall} {cluster:?} {skew:?}");
        }
    }

    #[test]
    fn a_gap_ends_when_it_is_confirmed_or_the_clock_is_put_right() {
        let mut guard = take_over(300 * DAY, None, None);
        expect(&mut guard, (300 * DAY + 9, 9), 300 * DAY + 9, "gap 25920000");
        expect(&mut guard, (11 * DAY, 10), 11 * DAY, "gap 950400");
        expect(&mut guard, (HOUR, 11), HOUR, "");

        let mut guard = take_over(11 * DAY + HOUR, Some(11 * DAY), None);
        guard.confirm();
        expect(&mut guard, (11 * DAY + HOUR + 1, 1), 11 * DAY + 1, "skew 3600");
    }

    #[test]
    fn the_planted_bug_follows_every_step() {
        planted::plant(Some(Bug::FollowAnyClock));
        expect(&mut take_over(20 * DAY, Some(1), None), (400 * DAY, 1), 400 * DAY, "");
    }
}
