//! What the calling thread is carrying out, noted so that a panic hook can say which it was.
//!
//! A panic aborts the process, so nothing can be learnt by unwinding. Noting a request costs a few stores.

use crate::venue::fault::Subject;
use crate::venue::timer::Timer;
use crate::{ClientOrderId, MemberId, SecurityId, Timestamp};
use std::cell::Cell;

/// What a thread is doing.
#[derive(Clone, Copy)]
pub enum Work {
    /// Nothing that could be held.
    Idle,
    /// A message, with its sender, its template and its first eight bytes: in most requests, the client order id.
    Request(MemberId, u16, ClientOrderId),
    /// The directive from this sender that was last given to [`note_directive`].
    Directive(MemberId),
    /// A timer, when it was due, and the instrument that it has come to.
    Timer(Timer, Timestamp, Option<SecurityId>),
    /// Clearing applies this record.
    ClearingRecord(u64),
    /// Before this record, the clearing house runs the steps that were due at this instant.
    ClearingDeadline(u64, Timestamp),
}

thread_local! {
    static WORK: Cell<Work> = const { Cell::new(Work::Idle) };
    /// It is kept apart, so that `WORK` owns nothing and needs no destructor.
    static DIRECTIVE: Cell<Option<Subject>> = const { Cell::new(None) };
    static REPLAYED: Cell<Option<u64>> = const { Cell::new(None) };
}

/// Notes what this thread does from now on.
#[inline(always)]
pub fn note(work: Work) {
    WORK.set(work);
}

/// Notes a directive and its sender.
pub fn note_directive(sender: MemberId, subject: Subject) {
    DIRECTIVE.set(Some(subject));
    note(Work::Directive(sender));
}

/// Notes which instrument's orders the running timer works on now, if any.
pub fn note_instrument(security: Option<SecurityId>) {
    if let Work::Timer(timer, due, _) = WORK.get() {
        note(Work::Timer(timer, due, security));
        panic_if_planted();
    }
}

/// Notes the record that is being replayed, or that the replay is over.
#[inline]
pub fn note_replay(sequence: Option<u64>) {
    REPLAYED.set(sequence);
}

/// What could be held if this thread panicked now. A record that is replayed has been committed, so it cannot be.
pub fn subject() -> Option<Subject> {
    match WORK.get() {
        _ if REPLAYED.get().is_some() => None,
        Work::Idle => None,
        Work::Request(member, template, _) => Some(Subject::Request { member, template }),
        Work::Directive(_) => DIRECTIVE.take().inspect(|subject| DIRECTIVE.set(Some(subject.clone()))),
        Work::Timer(timer, due, security) => Some(Subject::Timer { timer, due, security }),
        Work::ClearingRecord(sequence) => Some(Subject::ClearingRecord { sequence }),
        Work::ClearingDeadline(sequence, due) => Some(Subject::ClearingDeadline { sequence, due }),
    }
}

/// What this thread is doing, for a person. It says more than the [`subject`] does.
pub fn describe() -> Option<String> {
    if let Some(sequence) = REPLAYED.get() {
        return Some(format!("the replay of record {sequence}"));
    }
    let subject = subject()?;
    Some(match WORK.get() {
        Work::Request(_, _, id) => format!("{subject} (client order id {id})"),
        Work::Directive(sender) => format!("{subject} (from member {sender})"),
        _ => subject.to_string(),
    })
}

/// Lets tests make a debug build panic at the work whose description contains the text of `RUEDA_PLANTED_PANIC`. It is
/// called where that work has got past any hold.
#[inline(always)]
pub fn panic_if_planted() {
    #[cfg(debug_assertions)]
    {
        static PLANTED: std::sync::LazyLock<Option<String>> =
            std::sync::LazyLock::new(|| std::env::var("RUEDA_PLANTED_PANIC").ok());
        if let Some(planted) = &*PLANTED {
            assert!(!describe().is_some_and(|work| work.contains(planted)), "a planted panic");
        }
    }
}
