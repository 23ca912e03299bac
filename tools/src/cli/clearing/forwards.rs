//! The entries of `rueda clearing` about forwards.

use rueda_protocol::venue::clearing::house::{Action, EarlyMode, Entry, TradeKey};
use rueda_protocol::{Date, MemberName, Symbol};
use rust_decimal::Decimal;

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// Record a broker's liquid equity, on which its forward limits rest
    #[command(after_help = "Example:\n  rueda clearing venue equity B1 2000000000")]
    Equity { broker: MemberName, pesos: Decimal },
    /// Announce a corporate action, for the forwards that are open at the end of its record date
    #[command(after_help = "Examples:
  rueda clearing venue announce COPEC 2026-03-04 dividend 150 --paid 2026-03-10
  rueda clearing venue announce COPEC 2026-03-04 bonus 0.1")]
    Announce {
        symbol: Symbol,
        record_date: Date,
        #[command(subcommand)]
        action: Announcement,
    },
    /// Take or decline an optional dividend in cash, a redemption or rights, as the forward's buyer
    #[command(after_help = "Example:\n  rueda clearing venue elect 4 yes --as B1")]
    Elect {
        benefit: u64,
        #[arg(action = clap::ArgAction::Set, value_name = "yes|no", value_parser = clap::builder::BoolishValueParser::new(), hide_possible_values = true)]
        take: bool,
    },
    /// Say that a benefit was delivered, as its seller, or received, as its buyer
    #[command(after_help = "Example:\n  rueda clearing venue acknowledge 4 --as B2")]
    Acknowledge { benefit: u64 },
    /// Ask to settle a forward early, or agree to; an operator orders it
    #[command(after_help = "Example:\n  rueda clearing venue settle-early 17 difference --as B1")]
    SettleEarly {
        trade: TradeKey,
        /// full or difference
        mode: EarlyMode,
        /// [default: today]
        #[arg(long)]
        date: Option<Date>,
    },
}

#[derive(clap::Subcommand)]
pub(super) enum Announcement {
    /// A dividend or a return of capital, in pesos for each share
    Dividend {
        cash: Decimal,
        /// When the issuer starts to pay
        #[arg(long)]
        paid: Date,
    },
    /// Free new shares for each share
    Bonus { ratio: Decimal },
    /// Pesos for each share, or else new shares for each share
    OptionalDividend {
        cash: Decimal,
        ratio: Decimal,
        /// The last day for the buyer's choice
        #[arg(long)]
        elect_by: Date,
        /// When the issuer starts to pay
        #[arg(long)]
        paid: Date,
    },
    /// The issuer offers to buy back this fraction of the shares, at this price
    Redemption {
        ratio: Decimal,
        price: Decimal,
        /// The last day for the buyer's choice
        #[arg(long)]
        elect_by: Date,
    },
    /// Rights for each share, to subscribe at this price, and the symbol under which they trade
    Rights {
        ratio: Decimal,
        price: Decimal,
        rights: Symbol,
        /// The option's first day
        #[arg(long)]
        start: Date,
    },
    /// New shares in place of each old one
    Exchange { ratio: Decimal },
    /// Shares of another company in place of each share
    Merger { ratio: Decimal, into: Symbol },
    /// Shares of a new company for each share
    Split {
        ratio: Decimal,
        company: Symbol,
        /// Of a new share; it stands in until there is a closing price
        #[arg(long)]
        book_value: Decimal,
    },
}

impl Announcement {
    fn action(self) -> Action {
        match self {
            Self::Dividend { cash, paid } => Action::Dividend { cash, paid },
            Self::Bonus { ratio } => Action::Bonus { ratio },
            Self::OptionalDividend { cash, ratio, elect_by, paid } => {
                Action::OptionalDividend { cash, ratio, elect_by, paid }
            }
            Self::Redemption { ratio, price, elect_by } => Action::Redemption { ratio, price, elect_by },
            Self::Rights { ratio, price, rights, start } => Action::Rights { ratio, price, rights, start },
            Self::Exchange { ratio } => Action::Exchange { ratio },
            Self::Merger { ratio, into } => Action::Merger { ratio, into },
            Self::Split { ratio, company, book_value } => Action::Split { ratio, company, book_value },
        }
    }
}

impl Command {
    pub fn entry(self) -> Entry {
        match self {
            Self::Equity { broker, pesos } => Entry::Equity { broker, amount: pesos },
            Self::Announce { symbol, record_date, action } => {
                Entry::Announce { symbol, record_date, action: action.action() }
            }
            Self::Elect { benefit, take } => Entry::Elect { benefit, take },
            Self::Acknowledge { benefit } => Entry::Acknowledge { benefit },
            Self::SettleEarly { trade, mode, date } => Entry::SettleEarly { trade, mode, date },
        }
    }
}
