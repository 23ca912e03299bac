//! What members tell the clearing house and ask of it. `docs/clearing.md` explains the terms.

/// Defines an enum whose values are each written as one word, and parsed in upper or lower case.
macro_rules! word_enum {
    ($(#[$meta:meta])* $name:ident { $($(#[$doc:meta])* $value:ident = $word:literal,)* }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub enum $name { $($(#[$doc])* $value,)* }

        impl $name {
            /// Every value, in the order of declaration.
            pub const ALL: &[Self] = &[$(Self::$value),*];

            /// This value's name in text and JSON.
            pub fn word(self) -> &'static str {
                match self { $(Self::$value => $word,)* }
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(self.word())
            }
        }

        impl std::str::FromStr for $name {
            type Err = $crate::ParseError;

            fn from_str(text: &str) -> Result<Self, Self::Err> {
                let found = Self::ALL.iter().copied().find(|value| value.word().eq_ignore_ascii_case(text));
                found.ok_or_else(|| $crate::ParseError::new(text, format!("one of {}", [$($word),*].join(", "))))
            }
        }

        written_as_text!($name);
    };
}

mod entry;
mod query;

pub use entry::{
    Action, ChargeKind, Confirmation, Decision, EarlyMode, Entry, OutsideTrade, Purpose, SecurityTerms, TradeKey,
};
pub use query::{Answer, Query, View};

use crate::{MemberName, ParseError, Symbol};
use std::{fmt, str::FromStr};

/// Pesos, wherever an asset is named.
pub const CASH: Symbol = Symbol(*b"CLP\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0");

/// Who settles: a direct agent, or an indirect one through one of its direct agents (SCL 1 iv).
/// It is written `B1` or `AFP1/B1`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Party {
    /// The agent whose trades and collateral these are.
    pub agent: MemberName,
    /// The direct agent that it settles through, which is the agent itself if it is direct.
    pub through: MemberName,
}

impl Party {
    /// A direct agent, settling for itself.
    pub fn direct(agent: MemberName) -> Self {
        Self { agent, through: agent }
    }

    /// Whether the agent settles for itself.
    pub fn is_direct(self) -> bool {
        self.agent == self.through
    }

    /// Whether `member` may see and act for this party: it is the agent, or the direct agent that answers for it.
    pub fn involves(self, member: MemberName) -> bool {
        self.agent == member || self.through == member
    }
}

impl fmt::Display for Party {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_direct() { self.agent.fmt(f) } else { write!(f, "{}/{}", self.agent, self.through) }
    }
}

impl FromStr for Party {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let (agent, through) = text.split_once('/').unwrap_or((text, text));
        Ok(Self { agent: agent.parse()?, through: through.parse()? })
    }
}

written_as_text!(Party);

word_enum! {
    /// Where a net settles (SCL 11, 14).
    Chamber {
        /// Fixed income and money market, same day.
        Ph = "PH",
        /// Fixed income and money market, next day.
        Pm = "PM",
        /// Shares and investment-fund units, CN.
        Rv = "RV",
        /// Simultáneas' PH spot legs, and forwards.
        Sm = "SM",
        /// The special register, in which each trade settles alone.
        Bilateral = "bilateral",
    }
}
