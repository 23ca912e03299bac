//! Who may give which directive, and where each one goes.

use crate::Engine;
use rueda_protocol::MemberId;
use rueda_protocol::directive::Directive;
use rueda_protocol::messages::{DirectiveRefused, EditionChanged, RefusalReason};
use rueda_protocol::record::Record;
use rueda_protocol::reference::{Calendar, Rules};
use rueda_protocol::refusal::Refusal;

const MAX_REASON_BYTES: usize = 1000;
const DAY_NS: i64 = 86_400_000_000_000;

impl Engine {
    #[cold]
    pub(crate) fn obey(&mut self, command: Record<'_>) {
        let directive = command.directive().map_err(|_| RefusalReason::UNREADABLE.into());
        let outcome = directive.and_then(|directive| {
            self.authorise(command.header.sender.member, &directive)?;
            self.carry_out(directive)
        });
        if let Err(refusal) = outcome {
            self.output.emit(DirectiveRefused::from(refusal));
        }
    }

    fn authorise(&self, id: MemberId, directive: &Directive) -> Result<(), Refusal> {
        if (self.sequence == 1) != matches!(directive, Directive::Found { .. }) {
            return Err(RefusalReason::FOUNDED_ONCE.into());
        }
        match (self.members.get(id), directive.roles()) {
            _ if id == MemberId::VENUE => Ok(()),
            _ if id == MemberId::CLEARING && directive.is_from_clearing() => Ok(()),
            _ if directive.is_from_clearing() => Err(RefusalReason::ONLY_CLEARING.into()),
            (Some(member), roles) if member.active && roles.contains(&member.role) => Ok(()),
            (_, [role, ..]) => Err(RefusalReason::WRONG_ROLE.about(&[&role])),
            (_, []) => Err(RefusalReason::ONLY_CONFIGURATION.into()),
        }
    }

    fn carry_out(&mut self, directive: Directive) -> Result<(), Refusal> {
        match directive {
            Directive::Found { seed, zone, rules, calendar, clock_offset_ns } => {
                rules.check().or(Err(RefusalReason::INVALID_SETTINGS))?;
                check_calendar(&calendar, &rules)?;
                (self.seed, self.zone, self.rules, self.calendar) = (seed, zone, *rules, calendar);
                self.clock_offset_ns = clock_offset_ns;
                self.output.emit(EditionChanged { edition: self.edition });
                self.begin_day(self.zone.local(self.now).0);
            }
            Directive::SetZone(zone) => {
                self.zone = zone;
                self.replan();
            }
            Directive::SetRules(rules) => {
                rules.check().or(Err(RefusalReason::INVALID_SETTINGS))?;
                let identity = |rules: &Rules| (rules.profile, rules.mic, rules.always_open, rules.simulated_clock);
                if identity(&rules) != identity(&self.rules) {
                    return Err(RefusalReason::FIXED_SETTINGS.into());
                }
                self.rules = *rules;
                self.members.0.iter_mut().for_each(|member| member.derive(&self.rules));
                self.replan();
            }
            Directive::SetCalendar(calendar) => {
                check_calendar(&calendar, &self.rules)?;
                self.calendar = calendar;
                self.replan();
            }
            Directive::SetRates { rate, values } => self.set_rates(rate, values)?,
            Directive::List(instruments) => self.list(instruments)?,
            Directive::Delist { symbol, currency } => self.delist(symbol, currency)?,
            Directive::Admit { name, role, secret_hash } => self.admit(name, role, secret_hash)?,
            Directive::Revoke { name } => self.revoke(name)?,
            Directive::SetLimits { broker, limits } => self.set_limits(broker, limits)?,
            Directive::KillSwitch { broker, on } => self.operator_kill_switch(broker, on)?,
            Directive::Suspend { symbol, reason } => {
                check_reason(&reason)?;
                self.set_suspended(symbol, true)?;
            }
            Directive::Resume { symbol } => self.set_suspended(symbol, false)?,
            Directive::SwitchPeer { peer, on } => self.switch_peer(peer, on)?,
            Directive::SettleDoubt { peer, route } => self.settle_doubt(peer, route)?,
            Directive::ScheduleRemate(schedule) => self.schedule_remate(&schedule)?,
            Directive::CancelRemate { name, reason } => self.cancel_remate(name, &reason)?,
            Directive::WithdrawOffer { offer, reason } => self.withdraw_offer(offer, &reason)?,
            Directive::ReceiveDocuments { offer, documents } => self.receive_documents(offer, &documents)?,
            Directive::Bust(bust) => self.bust(&bust)?,
            Directive::Restrict { broker, restrictions } => self.restrict(broker, restrictions)?,
            Directive::TellPeer { peer, note } => self.tell_peer(peer, *note)?,
            Directive::Extend { minutes } => self.extend_day(minutes)?,
            Directive::ShiftClock { offset_ns } => self.shift_clock(offset_ns)?,
            Directive::Configured(digests) => self.configured = digests,
            Directive::SetEdition(edition) => self.set_edition(edition)?,
            // These are only journaled here: other processes act on them once they are committed.
            Directive::Snapshot
            | Directive::ChangeNodes(_)
            | Directive::Clearing { .. }
            | Directive::AttestClearing { .. } => {}
            _ => return Err(RefusalReason::UNKNOWN_DIRECTIVE.into()),
        }
        Ok(())
    }

    fn replan(&mut self) {
        self.plan_day();
        self.review_reference_data(false);
    }

    fn shift_clock(&mut self, offset_ns: i64) -> Result<(), Refusal> {
        if !self.rules.simulated_clock {
            return Err(RefusalReason::CLOCK_NOT_SIMULATED.into());
        }
        let is_step = (0..=366 * DAY_NS).contains(&offset_ns.saturating_sub(self.clock_offset_ns));
        if !is_step || offset_ns > 50 * 366 * DAY_NS {
            return Err(RefusalReason::INVALID_CLOCK_STEP.into());
        }
        self.clock_offset_ns = offset_ns;
        Ok(())
    }
}

pub(crate) fn check_reason(reason: &str) -> Result<(), Refusal> {
    if reason.len() > MAX_REASON_BYTES {
        Err(RefusalReason::REASON_TOO_LONG.about(&[&MAX_REASON_BYTES]))
    } else {
        Ok(())
    }
}

/// For a decision that the rulebook wants reasoned.
pub(crate) fn check_grounds(reason: &str) -> Result<(), Refusal> {
    if reason.trim().is_empty() { Err(RefusalReason::REASON_MISSING.into()) } else { check_reason(reason) }
}

fn check_calendar(calendar: &Calendar, rules: &Rules) -> Result<(), Refusal> {
    let misfit = calendar.early_closes.iter().find(|&(_, &close)| close <= rules.continuous || close > rules.close);
    misfit.map_or(Ok(()), |(date, close)| {
        Err(RefusalReason::INVALID_EARLY_CLOSE.about(&[&date, &close, &rules.continuous, &rules.close]))
    })
}
