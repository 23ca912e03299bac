//! Encodes reports as SBE for binary sessions and peer links, and answers the queries that only binary sessions can
//! send.

use super::SessionStore;
use super::reports::{Recipient, Report};
use rueda_protocol::Count;
use rueda_protocol::venue::record::Sender;
use rueda_protocol::wire::fixp::Fixp;
use rueda_protocol::wire::messages::{
    Addressee, BrokerBlocked, EndOfList, InstrumentsRequest, KillSwitchReport, Message, SkipRequests,
};
use rueda_protocol::wire::sbe::Body;
use rueda_protocol::wire::sofh;

impl SessionStore {
    /// Appends a report to the recipient's session, if that is a broker's binary session.
    #[inline(always)]
    pub(super) fn write_binary(&mut self, to: Recipient, report: Report<'_>) {
        match report {
            Report::Order(order) => self.push_sbe(to, order),
            Report::Trade { fill, .. } => self.push_sbe(to, fill),
            Report::Bust(bust) => self.push_sbe(to, bust),
            Report::Reject(reject) => self.push_sbe(to, reject),
            Report::EndOfList(end) => self.push_sbe(to, end),
        }
    }

    #[inline]
    fn push_sbe(&mut self, to: Recipient, report: &impl Body) {
        if self.takes_binary_reports(to) {
            self.sessions.history_for(to.session, to.member).push(|out| sofh::frame_message(out, report));
        }
    }

    /// Passes on a message that the matcher addressed to one session. A peer is sent nothing else.
    pub(super) fn forward_addressed(&mut self, to: Addressee, message: &Message) {
        if self.sessions.kind(to.session).holds_sbe() {
            let history = self.sessions.history_for(to.session, to.member);
            history.push(|out| sofh::frame(out, sofh::SBE, |out| message.encode(out)));
        }
    }

    /// Declares skipped requests not applied. `NotApplied` uses up a report number, so it must follow from the journal.
    pub(super) fn report_gap(&mut self, sender: Sender, gap: &SkipRequests) {
        let notice = Fixp::NotApplied { from: gap.from.get(), count: gap.count.get() };
        if !self.directory.is_peer(sender.member) {
            self.sessions.history_for(sender.session, sender.member).push(|out| notice.frame(out));
        }
    }

    pub(super) fn answer_kill_switches(&mut self, sender: Sender) {
        let BrokerBlocked { by_broker, by_operator, .. } =
            self.directory.blocks.get(&sender.member).copied().unwrap_or_default();
        self.push_sbe(sender.into(), &KillSwitchReport { request: sender.request, by_broker, by_operator });
    }

    pub(super) fn answer_instruments(&mut self, sender: Sender, request: &InstrumentsRequest) {
        let history = self.sessions.history_for(sender.session, sender.member);
        let mut count = 0;
        for listing in self
            .directory
            .listings
            .values()
            .filter(|listing| request.symbol.is_empty() || request.symbol == listing.definition.symbol)
        {
            history.push(|out| sofh::frame_message(out, &listing.definition));
            for band in listing.instrument.tick_bands(listing.definition.security) {
                history.push(|out| sofh::frame_message(out, &band));
            }
            history.push(|out| sofh::frame_message(out, &listing.state));
            count += 1;
        }
        self.push_sbe(sender.into(), &EndOfList { request: sender.request, count: Count(count) });
    }
}
