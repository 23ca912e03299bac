//! Directives are the commands of operators, of the configuration and of clearing. This file says who may give which,
//! and which rule carries it out.

use super::Engine;
use crate::day::{phases, stages};
use crate::reference::{Settings, instruments, members};
use crate::risk::{self, cancels};
use crate::verdict::check_reason;
use rueda_protocol::venue::directive::Directive;
use rueda_protocol::venue::fault::Subject;
use rueda_protocol::venue::record::Record;
use rueda_protocol::venue::refusal::Refusal;
use rueda_protocol::venue::work;
use rueda_protocol::wire::messages::{DirectiveRefused, EditionChanged, RefusalReason, Role};
use rueda_protocol::{MemberId, MemberName, SecretHash};

const DAY_NS: i64 = 86_400_000_000_000;

impl Engine {
    #[cold]
    pub(super) fn apply_directive(&mut self, command: Record<'_>) {
        let sender = command.header.sender.member;
        let subject = Subject::of_directive(command.command());
        work::note_directive(sender, subject.clone());
        let directive = command.directive().map_err(|_| RefusalReason::UNREADABLE.into());
        let outcome = directive.and_then(|directive| {
            self.authorise(sender, &directive)?;
            self.check_not_held(&subject, &directive)?;
            work::panic_if_planted();
            self.dispatch_directive(directive)
        });
        if let Err(refusal) = outcome {
            self.market.output.emit(DirectiveRefused::from(refusal));
        }
    }

    fn authorise(&self, id: MemberId, directive: &Directive) -> Result<(), Refusal> {
        if (self.sequence == 1) != matches!(directive, Directive::Found { .. }) {
            return Err(RefusalReason::FOUNDED_ONCE.into());
        }
        match (self.market.members.get(id), directive.roles()) {
            _ if id == MemberId::VENUE => Ok(()),
            _ if id == MemberId::CLEARING && directive.is_from_clearing() => Ok(()),
            _ if directive.is_from_clearing() => Err(RefusalReason::ONLY_CLEARING.into()),
            (Some(member), roles) if member.active && roles.contains(&member.role) => Ok(()),
            (_, [role, ..]) => Err(RefusalReason::WRONG_ROLE.about(&[&role])),
            (_, []) => Err(RefusalReason::ONLY_CONFIGURATION.into()),
        }
    }

    fn dispatch_directive(&mut self, directive: Directive) -> Result<(), Refusal> {
        let Self { market, continuous, off_book, annulments, interconnect, .. } = self;
        match directive {
            Directive::Found { seed, zone, rules, calendar, clock_offset_ns } => {
                self.found(Settings { seed, rules: *rules, zone, calendar }, clock_offset_ns)?;
            }
            Directive::SetZone(zone) => {
                market.settings.zone = zone;
                stages::replan_day(market, continuous);
            }
            Directive::SetRules(rules) => {
                market.settings.set_rules(*rules)?;
                market.members.review_limits(&market.settings.rules);
                stages::replan_day(market, continuous);
            }
            Directive::SetCalendar(calendar) => {
                market.settings.set_calendar(calendar)?;
                stages::replan_day(market, continuous);
            }
            Directive::SetRates { rate, values } => {
                market.rates.set(rate, values)?;
                instruments::review(market, continuous, |_| false);
            }
            Directive::List(instruments) => {
                instruments::list(market, continuous, instruments)?;
                interconnect.refresh_peers(market);
            }
            Directive::Delist { symbol, currency } => instruments::delist(market, off_book, symbol, currency)?,
            Directive::Admit { name, role, secret_hash } => self.admit(name, role, secret_hash)?,
            Directive::Revoke { name } => self.revoke(name)?,
            Directive::SetLimits { broker, limits } => risk::set_limits(market, broker, limits)?,
            Directive::KillSwitch { broker, on } => cancels::operator_kill_switch(market, off_book, broker, on)?,
            Directive::Restrict { broker, restrictions } => cancels::restrict(market, off_book, broker, restrictions)?,
            Directive::Suspend { symbol, reason } => {
                check_reason(&reason)?;
                phases::set_suspended(market, continuous, symbol, true)?;
            }
            Directive::Resume { symbol } => phases::set_suspended(market, continuous, symbol, false)?,
            Directive::Extend { minutes } => stages::extend_day(market, minutes)?,
            Directive::SwitchPeer { peer, on } => interconnect.switch_peer(market, peer, on)?,
            Directive::SettleDoubt { peer, route } => interconnect.settle_doubt(market, peer, route)?,
            Directive::TellPeer { peer, note } => interconnect.send_annulment_note(market, peer, *note)?,
            Directive::ScheduleRemate(schedule) => off_book.remates.schedule(market, &schedule)?,
            Directive::CancelRemate { name, reason } => off_book.remates.cancel(market, name, &reason)?,
            Directive::WithdrawOffer { offer, reason } => off_book.withdraw(market, offer, &reason)?,
            Directive::ReceiveDocuments { offer, documents } => {
                off_book.remates.receive_documents(market, offer, &documents)?;
            }
            Directive::Bust(bust) => annulments.bust(market, &bust)?,
            Directive::ShiftClock { offset_ns } => self.shift_clock(offset_ns)?,
            Directive::Configured(digests) => self.configured = digests,
            Directive::SetEdition(edition) => self.set_edition(edition)?,
            Directive::HoldClock(hold) => self.hold_clock(hold),
            Directive::ConfirmClock { skew_ns } => self.confirm_clock(skew_ns)?,
            Directive::BeginEpoch { number } if !self.is_first_release => self.begin_epoch(number),
            Directive::HoldFault { subject, message } if !self.is_first_release => self.hold_fault(subject, message)?,
            Directive::RetryFault { number, subject } => self.lift_fault(number, &subject)?,
            Directive::SkipFault { number, subject } => self.skip_fault(number, &subject)?,
            // These are only journaled here. Other processes act on them once they are committed.
            Directive::Snapshot
            | Directive::ChangeNodes(_)
            | Directive::Clearing { .. }
            | Directive::AttestClearing { .. } => {}
            _ => return Err(RefusalReason::UNKNOWN_DIRECTIVE.into()),
        }
        Ok(())
    }

    fn found(&mut self, settings: Settings, clock_offset_ns: i64) -> Result<(), Refusal> {
        settings.check()?;
        let market = &mut self.market;
        let (today, _) = settings.zone.local(market.now);
        market.settings = settings;
        self.clock_offset_ns = clock_offset_ns;
        market.output.emit(EditionChanged { edition: market.edition });
        stages::begin_day(market, &mut self.continuous, today);
        Ok(())
    }

    fn admit(&mut self, name: MemberName, role: Role, secret_hash: SecretHash) -> Result<(), Refusal> {
        let id = members::admit(&mut self.market, name, role, secret_hash)?;
        if role == Role::PEER {
            self.interconnect.admit_peer(&mut self.market, id);
        }
        Ok(())
    }

    fn revoke(&mut self, name: MemberName) -> Result<(), Refusal> {
        let market = &mut self.market;
        let id = market.members.find(name).ok_or_else(|| RefusalReason::UNKNOWN_MEMBER.about(&[&name]))?;
        if self.interconnect.is_peer(id) {
            self.interconnect.remove_peer(market, id)?;
        }
        cancels::cancel_revoked(market, &mut self.off_book, id);
        members::set_active(market, id, false);
        Ok(())
    }

    fn shift_clock(&mut self, offset_ns: i64) -> Result<(), Refusal> {
        if !self.market.rules().simulated_clock {
            return Err(RefusalReason::CLOCK_NOT_SIMULATED.into());
        }
        if self.market.holds.clock.is_some() {
            return Err(RefusalReason::CLOCK_HELD.into());
        }
        let is_step = (0..=366 * DAY_NS).contains(&offset_ns.saturating_sub(self.clock_offset_ns));
        if !is_step || offset_ns > 50 * 366 * DAY_NS {
            return Err(RefusalReason::INVALID_CLOCK_STEP.into());
        }
        self.clock_offset_ns = offset_ns;
        Ok(())
    }
}
