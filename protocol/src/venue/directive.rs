//! What operators and the configuration tell the matcher. Directives are rare, so they are journaled as JSON.

use crate::venue::after_trade::{Bust, Restrictions};
use crate::venue::cluster::NodeChange;
use crate::venue::reference::{Calendar, Instrument, Limits, Rules, Zone};
use crate::venue::remate::Schedule;
use crate::wire::messages::{AnnulmentNote, Currency, Role};
use crate::wire::release::Edition;
use crate::{Date, MemberName, OrderId, Price, RouteId, SecretHash, Symbol, Timestamp};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::fmt;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
#[non_exhaustive]
pub enum Directive {
    /// The first record of every journal.
    Found {
        seed: Seed,
        zone: Zone,
        rules: Box<Rules>,
        calendar: Calendar,
        clock_offset_ns: i64,
    },
    SetZone(Zone),
    SetRules(Box<Rules>),
    SetCalendar(Calendar),
    /// Adds daily values, or corrects them.
    SetRates {
        rate: Rate,
        values: BTreeMap<Date, Price>,
    },
    /// Lists instruments, or changes those already listed: all of them or none.
    List(Vec<Instrument>),
    Delist {
        symbol: Symbol,
        currency: Currency,
    },
    /// Admits a member, or gives one a new secret.
    Admit {
        name: MemberName,
        role: Role,
        secret_hash: SecretHash,
    },
    Revoke {
        name: MemberName,
    },
    /// Replaces all of a broker's limits.
    SetLimits {
        broker: MemberName,
        limits: Limits,
    },
    /// The operator's kill switch, which the broker cannot undo.
    KillSwitch {
        broker: MemberName,
        on: bool,
    },
    /// Without a symbol, the whole market.
    Suspend {
        symbol: Option<Symbol>,
        reason: String,
    },
    Resume {
        symbol: Option<Symbol>,
    },
    /// Moves today's close later.
    Extend {
        minutes: u16,
    },
    SwitchPeer {
        peer: MemberName,
        on: bool,
    },
    /// Eliminates what is still in doubt of one counter-offer.
    SettleDoubt {
        peer: MemberName,
        route: RouteId,
    },
    ScheduleRemate(Schedule),
    /// Calls off a remate that has not started, with its offers.
    CancelRemate {
        name: Symbol,
        reason: String,
    },
    /// Withdraws a remate's offer (MO 39, 47; BPC 17) or annuls a tender (MO 75-2).
    WithdrawOffer {
        offer: OrderId,
        reason: String,
    },
    /// Ticks items of a special sale's checklist.
    ReceiveDocuments {
        offer: OrderId,
        documents: Vec<String>,
    },
    /// Something that a member told the clearing process, which acts on it once it is committed.
    Clearing {
        by: MemberName,
        entry: serde_json::Value,
    },
    Bust(Box<Bust>),
    Restrict {
        broker: MemberName,
        restrictions: Restrictions,
    },
    TellPeer {
        peer: MemberName,
        note: Box<AnnulmentNote>,
    },
    Snapshot,
    ChangeNodes(NodeChange),
    /// Sets how far a simulated clock is from the system's.
    ShiftClock {
        offset_ns: i64,
    },
    /// Records digests of the configuration's items, so that the next start applies only what was edited.
    Configured(BTreeMap<String, String>),
    /// Moves the venue to a later edition of the rules. It is the first thing that a newer program journals.
    SetEdition(Edition),
    /// What the leader's clearing database held after record `sequence`. Every other copy, and every rebuilt one,
    /// must agree.
    AttestClearing {
        sequence: u64,
        digest: String,
    },
}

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

    /// Whether it is one of those that the clearing process gives, and no member.
    pub fn is_from_clearing(&self) -> bool {
        matches!(
            self,
            Self::Clearing { .. }
                | Self::Bust(_)
                | Self::Restrict { .. }
                | Self::TellPeer { .. }
                | Self::AttestClearing { .. }
        )
    }

    /// Who may give it. None may give those that only the venue's configuration does.
    pub fn roles(&self) -> &'static [Role] {
        match self {
            Self::Found { .. } | Self::Configured(_) | Self::SetEdition(_) => &[],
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
