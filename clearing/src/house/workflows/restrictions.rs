//! Suspensions, and what the matcher must forbid because of them or of the limits on forwards (SCL 23; MG 16).

use crate::Result;
use crate::house::House;
use crate::house::agents::SuspensionGrounds;
use crate::house::at::At;
use crate::house::ledger::Account;
use rueda_protocol::MemberName;
use rueda_protocol::venue::after_trade::Restrictions;
use std::collections::BTreeMap;

impl House {
    pub(in crate::house) fn review_suspensions(&mut self, at: At) {
        let Self { agents, notices, collateral, defaults, timetable, parameters, .. } = self;
        let grounds = SuspensionGrounds { collateral, defaults, timetable, parameters: parameters.current() };
        agents.review_suspensions(at, notices, grounds);
    }

    pub(in crate::house) fn reinstate(&mut self, at: At, code: MemberName) -> Result<String> {
        let Self { agents, notices, collateral, defaults, timetable, parameters, .. } = self;
        let grounds = SuspensionGrounds { collateral, defaults, timetable, parameters: parameters.current() };
        agents.reinstate(at, notices, grounds, code)
    }

    /// The restrictions that each broker should be under now. A broker with none is left out.
    pub(in crate::house) fn required_restrictions(&self, at: At) -> BTreeMap<MemberName, Restrictions> {
        let mut required: BTreeMap<MemberName, Restrictions> = BTreeMap::new();
        let margins = self.forward_margins();
        for (code, _) in self.agents.iter().filter(|(_, agent)| agent.suspension.is_some()) {
            required.entry(code).or_default().suspended = true;
        }
        for broker in margins.uncovered_brokers(at).into_keys() {
            required.entry(broker).or_default().no_forwards = true;
        }
        for (&account, margin) in margins.all(at) {
            let Account::Forward(broker, client) = account else { continue };
            // Ruling: a missed call is treated like a limit that has been passed.
            if margins.client_excess(at, account, margin).is_none()
                && self.requirements().overdue(at, account).is_zero()
            {
                continue;
            }
            let restrictions = required.entry(broker).or_default();
            restrictions.no_forwards |= client.is_empty();
            for spelling in margin.spellings.iter().copied().chain([client]).filter(|spelling| !spelling.is_empty()) {
                restrictions.close_only.insert(spelling, margin.closings(at));
            }
        }
        required
    }
}
