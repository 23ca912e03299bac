//! Suspending and reinstating agents (SCL 23).

use super::Agents;
use super::Suspension;
use crate::Result;
use crate::house::at::At;
use crate::house::checks::check_text;
use crate::house::collateral::Collateral;
use crate::house::defaults::Defaults;
use crate::house::notices::Notices;
use crate::house::parameters::Settings;
use crate::house::timetable::Timetable;
use rueda_protocol::venue::clearing::house::Party;
use rueda_protocol::{Date, MemberName};

/// What the house reads to decide whether an agent must be suspended.
#[derive(Clone, Copy)]
pub(crate) struct SuspensionGrounds<'a> {
    pub collateral: &'a Collateral,
    pub defaults: &'a Defaults,
    pub timetable: &'a Timetable,
    pub parameters: &'a Settings,
}

impl SuspensionGrounds<'_> {
    /// Why an agent must be suspended, if it must. SCL 23.2 requires it of an indirect agent that misses a call. The
    /// other causes are optional, and apply only with `automatic_suspension`.
    fn cause(&self, at: At, code: MemberName) -> Option<&'static str> {
        let is_strict = self.parameters.automatic_suspension;
        let missed =
            self.collateral.overdue_parties().any(|party| party.agent == code && (is_strict || !party.is_direct()));
        let failed = is_strict
            && self.defaults.claims().any(|claim| claim.debtor.agent == code && claim.is_late(at, self.timetable));
        missed.then_some("a call for collateral is overdue").or(failed.then_some("a default is open"))
    }
}

impl Agents {
    /// Whether the party's agent or its direct agent is suspended.
    pub fn is_suspended(&self, party: Party) -> bool {
        [party.agent, party.through].iter().any(|&code| self.agents.get(code).is_some_and(|it| it.suspension.is_some()))
    }

    pub fn suspend(
        &mut self,
        at: At,
        notices: &mut Notices,
        code: MemberName,
        until: Option<Date>,
        reason: String,
    ) -> Result<String> {
        self.agent(code)?;
        check_text("the reason", &reason)?;
        require!(until.is_none_or(|until| until >= at.today), "the last day of a suspension cannot be in the past");
        self.set_suspension(
            at,
            notices,
            code,
            Some(Suspension { since: at.today, until, reason, is_automatic: false }),
        );
        Ok(format!("agent={code} suspended=yes"))
    }

    pub fn reinstate(
        &mut self,
        at: At,
        notices: &mut Notices,
        grounds: SuspensionGrounds,
        code: MemberName,
    ) -> Result<String> {
        require!(self.agent(code)?.suspension.is_some(), "{code} is not suspended");
        if let Some(cause) = grounds.cause(at, code) {
            return Err(refusal!("{code} stays suspended while {cause}"));
        }
        self.set_suspension(at, notices, code, None);
        Ok(format!("agent={code} suspended=no"))
    }

    /// Imposes the automatic suspensions that now have a cause, and lifts those that have lost it or have expired.
    pub fn review_suspensions(&mut self, at: At, notices: &mut Notices, grounds: SuspensionGrounds) {
        for code in self.agents.keys_where(|_, _| true) {
            let current = self.agents.get(code).and_then(|agent| agent.suspension.as_ref());
            let has_expired = current.is_some_and(|it| it.until.is_some_and(|until| until < at.today));
            match (grounds.cause(at, code), current) {
                (Some(cause), _) if current.is_none() || has_expired => {
                    let suspension =
                        Suspension { since: at.today, until: None, reason: cause.into(), is_automatic: true };
                    self.set_suspension(at, notices, code, Some(suspension));
                }
                (None, Some(current)) if current.is_automatic || has_expired => {
                    self.set_suspension(at, notices, code, None)
                }
                _ => {}
            }
        }
    }

    fn set_suspension(&mut self, at: At, notices: &mut Notices, code: MemberName, suspension: Option<Suspension>) {
        let text = suspension.as_ref().map_or("reinstated".into(), |it| format!("suspended: {}", it.reason));
        notices.post(at, None, format!("{code} is {text}"));
        self.agents.or_default(code).suspension = suspension;
    }
}
