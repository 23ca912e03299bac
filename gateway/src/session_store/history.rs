//! A session's numbered reports, framed and ready to send. Live traffic and retransmission both read from here.

use rueda_protocol::wire::sbe::{DecodeError, Raw};
use rueda_protocol::wire::{fixp, sofh};
use std::collections::VecDeque;

/// How many of a session's latest reports can always be retransmitted.
pub(crate) const KEPT_REPORTS: u64 = 1 << 20;
const PAGE_REPORTS: u64 = 256;

/// Pages hold a fixed number of reports, so finding one is a division. Once the history is full they are reused.
#[derive(Default)]
struct Page {
    bytes: Vec<u8>,
    /// Where each report ends.
    ends: Vec<u32>,
}

/// Consecutively numbered messages, of which the latest `KEPT_REPORTS` or more are held.
pub(crate) struct History {
    first: u64,
    next: u64,
    pages: VecDeque<Page>,
}

impl Default for History {
    fn default() -> Self {
        Self::starting_at(1)
    }
}

impl History {
    pub fn starting_at(first: u64) -> Self {
        Self { first, next: first, pages: VecDeque::new() }
    }

    /// The oldest number still held.
    pub fn first(&self) -> u64 {
        self.first
    }

    /// The number that the next report will get.
    pub fn next(&self) -> u64 {
        self.next
    }

    /// Adds the next report. `write` must append exactly one frame.
    #[inline]
    pub fn push(&mut self, write: impl FnOnce(&mut Vec<u8>)) {
        if (self.next - self.first).is_multiple_of(PAGE_REPORTS) {
            self.start_page();
        }
        let page = self.pages.back_mut().expect("a page was started");
        write(&mut page.bytes);
        page.ends.push(page.bytes.len() as u32);
        self.next += 1;
    }

    /// Starts a new page, reusing the oldest if the history is full.
    fn start_page(&mut self) {
        let mut page = Page::default();
        if self.next - self.first > KEPT_REPORTS {
            page = self.pages.pop_front().expect("the history is full");
            self.first += PAGE_REPORTS;
        }
        page.bytes.clear();
        page.ends.clear();
        page.bytes.reserve(self.pages.back().map_or(0, |last| last.bytes.len() * 9 / 8));
        page.ends.reserve(self.pages.back().map_or(0, |last| last.ends.len()));
        self.pages.push_back(page);
    }

    /// Appends frames that lie end to end.
    pub fn extend(&mut self, frames: &[u8]) {
        for frame in split_frames(frames) {
            self.push(|out| out.extend_from_slice(frame));
        }
    }

    /// Appends binary reports that any version stored, converted to the current schema version.
    pub fn extend_upgraded(&mut self, frames: &[u8]) -> Result<(), DecodeError> {
        for frame in split_frames(frames) {
            let (report, _) = Raw::split(&frame[sofh::HEADER_LENGTH..])?;
            let mut outcome = Ok(());
            if report.schema_id == fixp::SCHEMA_ID || report.is_current() {
                self.push(|out| out.extend_from_slice(frame));
            } else {
                self.push(|out| sofh::frame(out, sofh::SBE, |out| outcome = report.upgrade(out)));
            }
            outcome?;
        }
        Ok(())
    }

    /// The report with this number, which must be in `first()..next()`.
    pub fn get(&self, number: u64) -> &[u8] {
        let page = &self.pages[((number - self.first) / PAGE_REPORTS) as usize];
        let at = ((number - self.first) % PAGE_REPORTS) as usize;
        &page.bytes[at.checked_sub(1).map_or(0, |before| page.ends[before] as usize)..page.ends[at] as usize]
    }

    /// Appends reports `from..until`, which must be held.
    pub fn copy(&self, mut from: u64, until: u64, out: &mut Vec<u8>) {
        while from < until {
            let page = &self.pages[((from - self.first) / PAGE_REPORTS) as usize];
            let start = (from - self.first) % PAGE_REPORTS;
            let count = (PAGE_REPORTS - start).min(until - from);
            let offset = |report: u64| report.checked_sub(1).map_or(0, |before| page.ends[before as usize] as usize);
            out.extend_from_slice(&page.bytes[offset(start)..offset(start + count)]);
            from += count;
        }
    }
}

fn split_frames(mut frames: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let payload = sofh::payload(frames, sofh::SBE, usize::MAX).ok()??;
        frames.split_off(..sofh::HEADER_LENGTH + payload.len())
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_latest_reports_are_kept_and_any_range_of_them_can_be_copied() {
        let mut history = History::default();
        (1..=KEPT_REPORTS + 1000).for_each(|number| history.push(|out| out.extend(number.to_le_bytes())));
        assert!((KEPT_REPORTS..=KEPT_REPORTS + PAGE_REPORTS).contains(&(history.next() - history.first())));
        for (from, until) in
            [(history.first(), history.first() + 600), (history.next() - 1, history.next()), (2000, 2000)]
        {
            let mut bytes = Vec::new();
            history.copy(from, until, &mut bytes);
            assert_eq!(bytes, (from..until).flat_map(u64::to_le_bytes).collect::<Vec<_>>());
        }
    }
}
