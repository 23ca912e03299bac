//! What operators give to run a remate: its schedule, and the documents of a special sale.

use crate::venue::reference::Profile;
use crate::wire::messages::{RemateKind, SaleCause};
use crate::{Symbol, Timestamp};
use serde::{Deserialize, Serialize};

/// A remate as an operator schedules it. Periods that are left out come from the venue's rules.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Schedule {
    /// The remate's name, unique among those that are not over.
    pub name: Symbol,
    /// Concurrent or individual.
    pub kind: RemateKind,
    /// When bidding starts.
    pub starts: Timestamp,
    /// How long before the start inscription closes.
    pub diffusion_seconds: Option<u32>,
    /// How long a concurrent remate runs.
    pub duration_seconds: Option<u32>,
    /// How long an offer waits for a better bid.
    pub timer_seconds: Option<u32>,
    /// For forced sales, and for suspended or unregistered securities (MO 60, BPC 21).
    #[serde(default)]
    pub special: bool,
    /// Its offers are awarded whole or not at all (MO 33).
    #[serde(default)]
    pub all_or_nothing: bool,
    /// It takes only money-market paper, and so may be shorter (MO 41).
    #[serde(default)]
    pub money_market: bool,
}

impl Schedule {
    /// An ordinary remate with the periods of the venue's rules.
    pub fn new(name: Symbol, kind: RemateKind, starts: Timestamp) -> Self {
        Self {
            name,
            kind,
            starts,
            diffusion_seconds: None,
            duration_seconds: None,
            timer_seconds: None,
            special: false,
            all_or_nothing: false,
            money_market: false,
        }
    }
}

/// The checklist's name for a favourable report of the exchange's lawyers (MO 65, BPC 23).
pub const LEGAL_OPINION: &str = "legal-opinion";

/// The documents of a special sale, in the order of the articles. The director ticks those that do not apply too.
pub fn checklist(profile: Profile, cause: SaleCause) -> Vec<&'static str> {
    let documents = match (profile, cause) {
        // MO 45, 64 bis; BPC 21d.
        (_, SaleCause::SUSPENDED) => "authorisation",
        (Profile::Bec, SaleCause::PLEDGE) => "contract power notification conditions titles transfers release",
        (Profile::Bec, SaleCause::LIQUIDATION) => "titles unencumbered resolution conditions transfers publication",
        (Profile::Bec, SaleCause::COURT) => "court-file transfers unencumbered",
        (Profile::Bpc, SaleCause::PLEDGE) => "contract power notification custody titles release conditions",
        (Profile::Bpc, SaleCause::LIQUIDATION) => "resolution publication unencumbered custody titles conditions",
        (Profile::Bpc, SaleCause::COURT) => "court-file unencumbered titles",
        _ => "",
    };
    documents.split_whitespace().collect()
}
