//! What operators and the configuration tell the matcher. Directives are rare, so they are journaled as JSON.

use crate::venue::after_trade::{Bust, Restrictions};
use crate::venue::clock_hold::ClockHold;
use crate::venue::cluster::NodeChange;
use crate::venue::fault::Subject;
use crate::venue::reference::{Calendar, Instrument, Limits, Rules, Zone};
use crate::venue::remate::Schedule;
use crate::wire::messages::{AnnulmentNote, Currency, Role};
use crate::wire::release::Edition;
use crate::{Date, MemberName, OrderId, Price, RouteId, SecretHash, Symbol, Timestamp};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::fmt;

/// A command to the matcher that is not a broker's request. [`roles`](Self::roles) says who may give each.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
#[non_exhaustive]
pub enum Directive {
    /// Creates the venue. It is the first record of every journal.
    Found {
        /// The secret behind the venue's random choices.
        seed: Seed,
        /// The venue's time zone.
        zone: Zone,
        /// The venue's first settings.
        rules: Box<Rules>,
        /// The first calendar of business days.
        calendar: Calendar,
        /// How far a simulated clock starts ahead of the system's.
        clock_offset_ns: i64,
    },
    /// Replaces the time zone's table of clock changes.
    SetZone(Zone),
    /// Replaces the venue's settings.
    SetRules(Box<Rules>),
    /// Replaces the holidays and early closes.
    SetCalendar(Calendar),
    /// Adds daily values of the UF or the dollar, or corrects them.
    SetRates {
        /// Which of the two.
        rate: Rate,
        /// The value in pesos on each day.
        values: BTreeMap<Date, Price>,
    },
    /// Lists instruments, or changes those already listed: all of them or none.
    List(Vec<Instrument>),
    /// Removes an instrument, and cancels its orders.
    Delist {
        /// The instrument's mnemonic.
        symbol: Symbol,
        /// Which of the symbol's listings.
        currency: Currency,
    },
    /// Admits a member, or gives one a new secret.
    Admit {
        /// The member's code.
        name: MemberName,
        /// What the member may do.
        role: Role,
        /// The hash of its credentials.
        secret_hash: SecretHash,
    },
    /// Ends a membership, and cancels the member's orders.
    Revoke {
        /// The member's code.
        name: MemberName,
    },
    /// Replaces all of a broker's limits.
    SetLimits {
        /// The broker's code.
        broker: MemberName,
        /// The new limits.
        limits: Limits,
    },
    /// The operator's kill switch, which the broker cannot undo.
    KillSwitch {
        /// The broker's code.
        broker: MemberName,
        /// True cancels the broker's orders and refuses new ones; false lifts that.
        on: bool,
    },
    /// Halts trading.
    Suspend {
        /// The instrument, or `None` for the whole market.
        symbol: Option<Symbol>,
        /// Why, for the record.
        reason: String,
    },
    /// Ends a suspension.
    Resume {
        /// The instrument, or `None` for the whole market.
        symbol: Option<Symbol>,
    },
    /// Moves today's close later.
    Extend {
        /// By how much.
        minutes: u16,
    },
    /// Switches trading with another exchange on or off.
    SwitchPeer {
        /// The peer's code.
        peer: MemberName,
        /// The switch's new position.
        on: bool,
    },
    /// Eliminates what is still in doubt of one counter-offer.
    SettleDoubt {
        /// The peer that never answered.
        peer: MemberName,
        /// The counter-offer's number.
        route: RouteId,
    },
    /// Schedules a remate, and opens its inscription.
    ScheduleRemate(Schedule),
    /// Calls off a remate that has not started, with its offers.
    CancelRemate {
        /// The remate's name.
        name: Symbol,
        /// Why, for the record.
        reason: String,
    },
    /// Withdraws a remate's offer (MO 39, 47; BPC 17) or annuls a tender (MO 75-2).
    WithdrawOffer {
        /// The order id of the offer or the tender.
        offer: OrderId,
        /// Why, for the record.
        reason: String,
    },
    /// Ticks items of a special sale's checklist.
    ReceiveDocuments {
        /// The offer's order id.
        offer: OrderId,
        /// Names from the sale's [`checklist`](super::remate::checklist).
        documents: Vec<String>,
    },
    /// Something that a member told the clearing process, which acts on it once it is committed.
    Clearing {
        /// The member, or empty for the venue itself.
        by: MemberName,
        /// A [`clearing::Entry`](super::clearing::Entry), which the matcher does not read.
        entry: serde_json::Value,
    },
    /// Annuls or corrects a trade, as the clearing process decided.
    Bust(Box<Bust>),
    /// Replaces what the clearing house forbids a broker.
    Restrict {
        /// The broker's code.
        broker: MemberName,
        /// All that it is forbidden from now on.
        restrictions: Restrictions,
    },
    /// Sends another exchange a note about annulling an interconnected trade.
    TellPeer {
        /// The peer's code.
        peer: MemberName,
        /// The message to send.
        note: Box<AnnulmentNote>,
    },
    /// Asks for a snapshot at this record.
    Snapshot,
    /// Adds or removes a node, or hands over the leadership.
    ChangeNodes(NodeChange),
    /// Sets how far a simulated clock is from the system's.
    ShiftClock {
        /// The venue's time less the system's.
        offset_ns: i64,
    },
    /// Records digests of the configuration's items, so that the next start applies only what was edited.
    Configured(BTreeMap<String, String>),
    /// Moves the venue to a later edition of the rules. It is the first thing that a newer program journals.
    SetEdition(Edition),
    /// Records what the leader's clearing database held. Every other copy, and every rebuilt one, must agree.
    AttestClearing {
        /// The last record that the database had applied.
        sequence: u64,
        /// A hash of its contents at that point.
        digest: String,
    },
    /// Records that the venue does not follow the host's clock or, with `None`, that it does again.
    HoldClock(Option<ClockHold>),
    /// Makes the venue follow the host's clock.
    ConfirmClock {
        /// The [skew](ClockHold::skew_ns) that the operator saw.
        skew_ns: i64,
    },
    /// Begins an [epoch](super::epoch). It is the first thing that a restored or salvaged venue journals.
    BeginEpoch {
        /// Where ids go on from.
        number: u64,
    },
    /// Holds what made the matcher or clearing panic.
    HoldFault {
        /// What was being carried out.
        subject: Subject,
        /// What the panic said.
        message: String,
    },
    /// Lifts a hold, so that its subject is tried again.
    RetryFault {
        /// The fault's number.
        number: u64,
        /// The fault's subject, so that clearing need not have seen the hold.
        subject: Subject,
    },
    /// Lifts a hold, and goes on without its subject.
    SkipFault {
        /// The fault's number.
        number: u64,
        /// The fault's subject, so that clearing need not have seen the hold.
        subject: Subject,
    },
}

/// A unit whose value in pesos is published daily.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Rate {
    /// Pesos for one UF.
    Uf,
    /// Pesos for one dollar (dólar observado).
    Dollar,
}

/// The secret from which every auction's freeze is drawn. `Debug` hides it.
#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Seed(pub [u8; 32]);

impl fmt::Debug for Seed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("hidden")
    }
}

impl Directive {
    /// Makes a simulated clock show `target` when the system's shows `system`.
    pub fn shift_clock(target: Timestamp, system: Timestamp) -> Self {
        Self::ShiftClock { offset_ns: target.get().wrapping_sub(system.get()) as i64 }
    }

    /// Whether only the clearing process, or the venue itself, may give it.
    pub fn is_from_clearing(&self) -> bool {
        matches!(
            self,
            Self::Clearing { .. }
                | Self::Bust(_)
                | Self::Restrict { .. }
                | Self::TellPeer { .. }
                | Self::AttestClearing { .. }
                | Self::HoldFault { .. }
        )
    }

    /// The roles that may give it. Empty for those that only the configuration or the clearing process gives.
    pub fn roles(&self) -> &'static [Role] {
        match self {
            Self::Found { .. } | Self::Configured(_) | Self::SetEdition(_) => &[],
            Self::HoldClock(_) | Self::BeginEpoch { .. } => &[],
            _ if self.is_from_clearing() => &[],
            Self::WithdrawOffer { .. } => &[Role::DIRECTOR],
            Self::Suspend { symbol: Some(_), .. } | Self::Resume { symbol: Some(_) } => &[Role::DIRECTOR],
            Self::Suspend { .. }
            | Self::Resume { .. }
            | Self::Extend { .. }
            | Self::SwitchPeer { .. }
            | Self::ScheduleRemate(_)
            | Self::CancelRemate { .. }
            | Self::ReceiveDocuments { .. }
            | Self::KillSwitch { .. } => &[Role::DIRECTOR, Role::OPERATOR],
            _ => &[Role::OPERATOR],
        }
    }

    /// The directive as JSON, without the secrets that only the matcher and the gateway may see.
    pub fn redacted(&self) -> serde_json::Value {
        let mut json = serde_json::to_value(self).expect("a directive is valid JSON");
        for pointer in ["/found/seed", "/admit/secret_hash", "/configured"] {
            if let Some(secret) = json.pointer_mut(pointer) {
                *secret = "hidden".into();
            }
        }
        json
    }
}
