//! The chart of accounts.

use rueda_protocol::venue::clearing::house::{Chamber, Party};
use rueda_protocol::{Account as Client, MemberName};
use serde::{Deserialize, Serialize};
use std::fmt;

/// An account of the ledger. The variants' names are stored, and their order is that of listings.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Account {
    /// Everyone else's accounts at the bank and the depository: the negative of what the house holds.
    Outside,
    /// The exchange's own funds, negative while they are advanced.
    Exchange,
    /// Fines that have been collected (SCL 20).
    Reserve,
    /// Tariffs that have been collected.
    Tariffs,
    /// The VAT on those tariffs.
    Vat,
    /// What passes through a chamber at its cut-off.
    Chamber(Chamber),
    /// What a party has delivered for a cut-off.
    Settlement(Party, Chamber),
    /// Securities delivered in advance, which exempt a sale from guarantees (SCL 17).
    Cover(Party),
    /// What guarantees a party's spot trades (SCL 18).
    Collateral(Party),
    /// What guarantees the forwards of a broker's client, or with no client the broker's own (MG 17).
    Forward(MemberName, Client),
    /// Due to a party that has not done its own part (SCL 11).
    Retained(Party),
    /// Paid towards charges.
    Charges(Party),
    /// Instructed to be paid, and not yet confirmed.
    Outgoing(Party),
}

impl Account {
    pub fn is_collateral(self) -> bool {
        matches!(self, Self::Collateral(_) | Self::Forward(..))
    }

    pub fn owner(self) -> Option<Party> {
        match self {
            Self::Outside | Self::Exchange | Self::Reserve | Self::Tariffs | Self::Vat | Self::Chamber(_) => None,
            Self::Forward(broker, _) => Some(Party::direct(broker)),
            Self::Settlement(party, _)
            | Self::Cover(party)
            | Self::Collateral(party)
            | Self::Retained(party)
            | Self::Charges(party)
            | Self::Outgoing(party) => Some(party),
        }
    }
}

impl fmt::Display for Account {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Outside => f.write_str("outside"),
            Self::Exchange => f.write_str("exchange"),
            Self::Reserve => f.write_str("reserve"),
            Self::Tariffs => f.write_str("tariffs"),
            Self::Vat => f.write_str("vat"),
            Self::Chamber(chamber) => write!(f, "chamber:{chamber}"),
            Self::Settlement(party, chamber) => write!(f, "settlement:{party}:{chamber}"),
            Self::Cover(party) => write!(f, "cover:{party}"),
            Self::Collateral(party) => write!(f, "collateral:{party}"),
            Self::Forward(broker, client) if client.is_empty() => write!(f, "forward:{broker}"),
            Self::Forward(broker, client) => write!(f, "forward:{broker}:{client}"),
            Self::Retained(party) => write!(f, "retained:{party}"),
            Self::Charges(party) => write!(f, "charges:{party}"),
            Self::Outgoing(party) => write!(f, "outgoing:{party}"),
        }
    }
}
