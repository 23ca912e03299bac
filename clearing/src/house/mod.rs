//! The clearing house, which nets, guarantees and settles trades. It does nothing until an agent is admitted.
//!
//! Comments cite two rulebooks: SCL, the clearing and settlement manual, and MG, the manual of guarantees for
//! forwards. `docs/clearing.md` explains the terms and maps each article to its file.
//!
//! [`House`] is made of components. Each keeps its state in private fields, and is lent the others that it needs.
//!
//! | module | what it owns |
//! |---|---|
//! | `agents` | who may settle, through whom, and who is suspended |
//! | `trades` | each trade's record, and the trades that wait for collateral |
//! | `positions` | the nets of each batch that has yet to settle |
//! | `ledger` | every balance of cash and securities |
//! | `payments` | instructions to the bank and the depository, and their confirmations |
//! | `collateral` | required guarantees, and margin calls |
//! | `defaults` | claims on parties that failed to deliver |
//! | `charges` | fines, interest and tariffs |
//! | `forwards` | open forwards, their margins and corporate actions |
//! | `securities` | prices, margin percentages and haircuts |
//! | `parameters`, `timetable`, `notices` | the settings, the place in the day, and what agents have been told |
//!
//! `House` itself only dispatches and coordinates. The engine calls it through `venue.rs`, `entries.rs` routes what
//! members enter, `workflows/` has the procedures that span components, and `views/` answers queries.
//!
//! A chamber is a market's settlement cycle, with its own trades and cut-off. To add one, start at `chambers.rs`.

/// An [`Error::Refused`](crate::Error::Refused) with a formatted reason.
macro_rules! refusal {
    ($($text:tt)*) => { $crate::Error::Refused(format!($($text)*)) };
}

/// Returns a refusal unless the condition holds. The reason is formatted only on failure.
macro_rules! require {
    ($holds:expr, $($text:tt)*) => {
        match $holds {
            true => {}
            false => return Err(refusal!($($text)*)),
        }
    };
}

mod agents;
mod at;
mod chambers;
mod charges;
mod checks;
mod collateral;
mod defaults;
mod digest;
mod entries;
mod first_edition;
mod forwards;
mod ledger;
mod money;
mod notices;
mod parameters;
mod payments;
mod persistence;
mod positions;
mod securities;
mod storage;
mod timetable;
mod trades;
pub mod var;
mod venue;
mod views;
mod workflows;

pub use money::pesos;
pub use parameters::Settings;
pub use payments::check_confirmation;
pub use positions::{Netting, check_trade};
pub use securities::check_terms;
pub use venue::Consent;
pub(crate) use venue::is_bilateral;

use agents::Agents;
use charges::{Biller, Charges};
use collateral::{Collateral, Requirements};
use defaults::{DefaultHandler, Defaults};
use forwards::{ActionContext, ForwardMargins, Forwards};
use ledger::Ledger;
use notices::Notices;
use parameters::Parameters;
use payments::{Payer, Payments};
use positions::Positions;
use rueda_protocol::MemberName;
use rueda_protocol::venue::after_trade::Restrictions;
use securities::{Securities, Valuation};
use storage::PersistentMap;
use timetable::Timetable;
use trades::Trades;

/// The clearing house's components.
///
/// What they hold in memory is a cache of the database, so after a rollback the house is dropped and opened again.
pub struct House {
    parameters: Parameters,
    timetable: Timetable,
    notices: Notices,
    agents: Agents,
    securities: Securities,
    trades: Trades,
    positions: Positions,
    ledger: Ledger,
    payments: Payments,
    collateral: Collateral,
    defaults: Defaults,
    charges: Charges,
    forwards: Forwards,
    /// The restrictions that the matcher enforces now on each broker.
    restrictions: PersistentMap<MemberName, Restrictions>,
    /// The ids as last written to the database, to tell whether they must be written again.
    saved_ids: persistence::LastIds,
}

/// What each component is lent. A shared reference below means that the component only reads it.
impl House {
    fn valuation(&self) -> Valuation<'_> {
        Valuation { securities: &self.securities, parameters: self.parameters.current() }
    }

    fn forward_margins(&self) -> ForwardMargins<'_> {
        let Self { forwards, agents, ledger, collateral, .. } = self;
        ForwardMargins { forwards, agents, ledger, collateral, valuation: self.valuation() }
    }

    fn requirements(&self) -> Requirements<'_> {
        let Self { collateral, ledger, positions, defaults, .. } = self;
        Requirements {
            collateral,
            ledger,
            positions,
            defaults,
            valuation: self.valuation(),
            forward_margins: self.forward_margins(),
        }
    }

    fn payer(&mut self) -> Payer<'_> {
        let Self { payments, ledger, defaults, collateral, .. } = self;
        Payer { payments, ledger, defaults, collateral }
    }

    fn biller(&mut self) -> Biller<'_> {
        Biller { charges: &mut self.charges, notices: &mut self.notices, parameters: self.parameters.current() }
    }

    fn default_handler(&mut self) -> DefaultHandler<'_> {
        DefaultHandler {
            defaults: &mut self.defaults,
            ledger: &mut self.ledger,
            payments: &mut self.payments,
            charges: &mut self.charges,
            notices: &mut self.notices,
            agents: &self.agents,
            positions: &self.positions,
            collateral: &self.collateral,
            timetable: &self.timetable,
            valuation: Valuation { securities: &self.securities, parameters: self.parameters.current() },
        }
    }

    fn forwards_with_action_context(&mut self) -> (&mut Forwards, ActionContext<'_>) {
        let Self { forwards, ledger, securities, notices, timetable, .. } = self;
        (forwards, ActionContext { ledger, securities, notices, timetable })
    }

    /// Drops the cached free collateral and forward margins, after a change to prices, collateral or requirements.
    fn invalidate_caches(&mut self) {
        self.collateral.invalidate_free();
        self.forwards.invalidate_margins();
    }
}
