//! Annulling an interconnected trade: one exchange asks, and the trade stands unless the other agrees (MI 9 to 11).

use super::{CaseWorkflow, cases};
use crate::register::{self, Trade};
use crate::{Result, store};
use rueda_protocol::venue::clearing::{Act, Case, CaseState};
use rueda_protocol::venue::directive::Directive;
use rueda_protocol::wire::messages::{AnnulmentNote, AnnulmentStep};
use rueda_protocol::{MemberName, Remark};
use rusqlite::Connection;

/// MI 11: whether the exchanges have disagreed. Ruling: that is final, so a request repeated after a lost link gets the
/// same answer.
pub(super) fn is_firm(case: &Case) -> bool {
    case.state == CaseState::REFUSED && (case.has(Act::PEER_REQUESTED) || case.has(Act::PEER_DISAGREED))
}

pub(super) fn unsent(db: &Connection) -> Result<Vec<Directive>> {
    store::all(db, "SELECT json FROM notes ORDER BY rowid", [])
}

fn note_json(peer: MemberName, note: &AnnulmentNote) -> Result<String> {
    Ok(serde_json::to_string(&Directive::TellPeer { peer, note: Box::new(*note) })?)
}

impl CaseWorkflow<'_> {
    fn queue_note(&self, peer: MemberName, note: AnnulmentNote) -> Result<()> {
        self.context.db.execute("INSERT OR IGNORE INTO notes VALUES (?)", [note_json(peer, &note)?])?;
        Ok(())
    }

    /// Drops a note that has been journaled. If it is lost after that, the exchange that asked will ask again.
    pub fn mark_note_sent(&self, peer: MemberName, note: &AnnulmentNote) -> Result<()> {
        self.context.db.execute("DELETE FROM notes WHERE json = ?", [note_json(peer, note)?])?;
        Ok(())
    }

    /// Tells the peer what a case's present state means for it.
    fn report(&self, case: &Case, trade: &Trade) -> Result<()> {
        let Some(link) = trade.link else { return Ok(()) };
        let (step, cause) = match case.state {
            CaseState::AWAITING_PEER => (AnnulmentStep::REQUEST, case.steps.first()),
            CaseState::EXECUTING | CaseState::ANNULLED => (AnnulmentStep::AGREE, None),
            CaseState::REFUSED => (AnnulmentStep::DISAGREE, case.steps.last()),
            _ => return Ok(()),
        };
        let reason = Remark::new(cause.map_or("", |step| &step.reason));
        self.queue_note(link.peer, AnnulmentNote { yours: link.peer_trade_id, ours: trade.id(), step, reason })
    }

    pub(super) fn keep_peer_informed(&self, case: &Case, trade: &Trade, before: CaseState) -> Result<()> {
        let is_news = match case.state {
            CaseState::AWAITING_PEER => before != case.state,
            CaseState::EXECUTING => case.has(Act::PEER_REQUESTED),
            CaseState::REFUSED if before == CaseState::AWAITING_PEER => !case.has(Act::PEER_DISAGREED),
            CaseState::REFUSED => case.has(Act::PEER_REQUESTED) && !case.has(Act::PEER_DISAGREED),
            _ => false,
        };
        if is_news { self.report(case, trade) } else { Ok(()) }
    }

    /// Repeats the unanswered requests to a peer whose link is up again.
    pub fn resend_requests(&self, peer: MemberName) -> Result<()> {
        let is_waiting = |case: &Case| case.state == CaseState::AWAITING_PEER && case.peer == Some(peer);
        let mut waiting = cases::open(self.context.db)?.into_iter().filter(is_waiting);
        waiting.try_for_each(|case| self.report(&case, &self.trade(&case)?))
    }

    /// Applies a peer's request, agreement or disagreement to the trade's case.
    pub fn handle_peer_note(&mut self, peer: MemberName, note: &AnnulmentNote) -> Result<()> {
        let Some(trade) = register::find_shared(self.context.db, peer, note.yours, note.ours)? else {
            let step = AnnulmentStep::DISAGREE;
            let reason = Remark::new("we have no such trade with you");
            let answer = AnnulmentNote { yours: note.ours, ours: note.yours, step, reason };
            return if note.step == AnnulmentStep::REQUEST { self.queue_note(peer, answer) } else { Ok(()) };
        };
        let is_over = |case: &Case| !case.state.is_open() && case.state != CaseState::ANNULLED && !is_firm(case);
        let latest = cases::of_trade(self.context.db, trade.id())?.pop();
        let reason = note.reason.to_string();
        let was_given_up = latest.as_ref().is_some_and(|case| is_over(case) && note.step == AnnulmentStep::AGREE);
        let (case, act) = match (note.step, latest.filter(|case| !is_over(case))) {
            // Ruling: our director decides for this exchange (MI 10). That includes an agreement that arrives
            // after we gave up the case, since the peer has then annulled.
            (step, None) if step == AnnulmentStep::REQUEST || was_given_up => {
                (Case { needs_director: true, ..self.new_case(&trade)? }, Act::PEER_REQUESTED)
            }
            (AnnulmentStep::REQUEST, Some(case)) if case.state >= CaseState::EXECUTING => {
                return self.report(&case, &trade);
            }
            (AnnulmentStep::REQUEST, Some(case)) if !case.has(Act::PEER_REQUESTED) => (case, Act::PEER_REQUESTED),
            (AnnulmentStep::AGREE, Some(case)) if case.state == CaseState::AWAITING_PEER => (case, Act::PEER_AGREED),
            (AnnulmentStep::DISAGREE, Some(case))
                if case.state == CaseState::AWAITING_PEER
                    || (case.state < CaseState::EXECUTING && case.has(Act::PEER_REQUESTED)) =>
            {
                (case, Act::PEER_DISAGREED)
            }
            _ => return Ok(()),
        };
        self.proceed(case, peer, act, &reason).map(drop)
    }
}
