//! What the house shows. Every view is a table, and a broker's has only its own rows (SCL 2).

use crate::{Date, MemberName};
use serde::{Deserialize, Serialize};

word_enum! {
    /// Which of the clearing house's tables to show.
    View {
        /// The public register of agents, with their suspensions.
        Agents = "agents",
        /// A day's trades and their states.
        Trades = "trades",
        /// Net positions and balances: those that are open, and those of a day.
        Positions = "positions",
        /// How each chamber stands.
        Chambers = "chambers",
        /// Minimum, operational and additional guarantees, beside what is posted.
        Guarantees = "guarantees",
        /// What the collateral accounts hold, and what it counts for.
        Collateral = "collateral",
        /// The collateral that agents have been called to post.
        Calls = "calls",
        /// Every account's balance, advance transfers included.
        Accounts = "accounts",
        /// A day's postings: the audit trail.
        Movements = "movements",
        /// The defaults, each with the decisions that can be taken on it.
        Defaults = "defaults",
        /// Fines, interest, costs, damages and tariffs.
        Charges = "charges",
        /// What the bank and the depository are to collect and pay.
        Instructions = "instructions",
        /// The forwards that the house guarantees.
        Forwards = "forwards",
        /// Forward guarantees and limits, by broker and client.
        Margins = "margins",
        /// What forward sellers owe for corporate actions.
        Benefits = "benefits",
        /// Prices, margins and haircuts.
        Securities = "securities",
        /// What the house told its agents on a day.
        Notices = "notices",
        /// The house's settings.
        Parameters = "parameters",
    }
}

/// Asks for one page of a view.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Query {
    /// The view to show.
    pub view: View,
    /// Narrows an operator's view to what this agent sees.
    pub agent: Option<MemberName>,
    /// The day whose history is shown beside what is still open. Today, without it.
    pub date: Option<Date>,
    /// Where the page starts: 0, or the `next` of the page before.
    #[serde(default)]
    pub from: u64,
}

impl Query {
    /// The first page of a view, for today.
    pub fn new(view: View) -> Self {
        Self { view, agent: None, date: None, from: 0 }
    }
}

/// One page of a view. Numbers are plain, dates ISO and times local.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Answer {
    /// The columns' names.
    pub columns: Vec<String>,
    /// The rows, each with a text for each column.
    pub rows: Vec<Vec<String>>,
    /// If there are more rows, the `from` with which to ask for them.
    pub next: Option<u64>,
}
