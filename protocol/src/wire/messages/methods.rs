//! Hand-written methods of the generated enums and messages.

use super::{
    Alarm, AlarmKind, Bid, Board, CallTender, Class, Condition, DirectOperation, Flag, Inscribe, Interfere, Message,
    NewOrder, Phase, Side, TenderOffer, TermOrder, TimeInForce, TradeKind,
};
use crate::{Account, Days, Symbol};

impl Side {
    /// Sell for buy, and buy for sell.
    #[inline]
    pub fn opposite(self) -> Self {
        Self(3 - self.0)
    }
}

impl TimeInForce {
    /// Whether what is left of an order after matching stays in the book. Today only a day order's remainder does.
    #[inline]
    pub const fn rests(self) -> bool {
        matches!(self, Self::DAY)
    }
}

impl Class {
    /// Whether prices are yields, so that the best buy is the lowest number (MO 16).
    pub fn is_quoted_by_yield(self) -> bool {
        matches!(self, Self::BOND | Self::MONEY_MARKET | Self::DISCOUNT_PRODUCT)
    }
}

impl Condition {
    /// Whether a trade settles within two business days (PH, PM or CN), and not at the end of a term.
    #[inline]
    pub fn is_spot(self) -> bool {
        self <= Self::PM
    }

    /// Like `parse`, but it also knows the products exchange's N and P (BPC 7).
    pub fn read(text: &str) -> Result<Self, crate::ParseError> {
        match text {
            "N" | "n" => Ok(Self::CN),
            "P" | "p" => Ok(Self::OP),
            _ => text.parse(),
        }
    }
}

impl Board {
    /// Whether it is one of the two securities-lending boards.
    pub fn is_loan(self) -> bool {
        matches!(self, Self::LOAN | Self::SHORT_SALE_LOAN)
    }

    /// Whether its orders are entered as a [`TermOrder`].
    pub fn has_term(self) -> bool {
        matches!(self, Self::FORWARD | Self::SIMULTANEA) || self.is_loan()
    }
}

impl Symbol {
    /// The code that the market shows: C128's for a loan, and with its term for a forward or a simultánea (MG 4).
    pub fn on_board(&self, board: Board, days: Days) -> String {
        match board {
            _ if board.is_loan() => self.lending_code(board == Board::SHORT_SALE_LOAN).to_string(),
            _ if days == Days(0) => self.to_string(),
            _ => format!("{self}-{days}"),
        }
    }
}

impl TradeKind {
    /// Whether the trade is a loan. Nothing is bought in a loan, so it counts in no volume.
    pub fn is_loan(self) -> bool {
        matches!(self, Self::LOAN | Self::SHORT_SALE_LOAN)
    }

    /// Whether the trade was awarded in a remate of any kind.
    pub fn is_remate(self) -> bool {
        matches!(self, Self::CONCURRENT_REMATE | Self::INDIVIDUAL_REMATE | Self::SPECIAL_REMATE)
    }

    /// Whether such a trade moves the reference price and the day's prices. Ruling: only CN trades of the main board
    /// and its auctions do.
    #[inline]
    pub fn sets_price(self, condition: Condition) -> bool {
        condition == Condition::CN && self <= Self::CLOSING_AUCTION
    }
}

impl Message {
    /// For a request that opens an order of any kind: its client, and whether it is for the broker's own account.
    pub fn beneficiary(&self) -> Option<(Account, bool)> {
        { *self }.beneficiary_fields().map(|(account, own)| (*account, *own == Flag::YES))
    }

    /// Sets whom a request that opens an order is for. Other messages stay as they are.
    pub fn set_beneficiary(&mut self, account: Account, is_own_account: bool) {
        if let Some((client, own_account)) = self.beneficiary_fields() {
            *client = account;
            *own_account = is_own_account.into();
        }
    }

    fn beneficiary_fields(&mut self) -> Option<(&mut Account, &mut Flag)> {
        match self {
            Self::NewOrder(NewOrder { account, own_account, .. })
            | Self::TermOrder(TermOrder { account, own_account, .. })
            | Self::DirectOperation(DirectOperation { account, own_account, .. })
            | Self::Interfere(Interfere { account, own_account, .. })
            | Self::Inscribe(Inscribe { account, own_account, .. })
            | Self::Bid(Bid { account, own_account, .. })
            | Self::CallTender(CallTender { account, own_account, .. })
            | Self::TenderOffer(TenderOffer { account, own_account, .. }) => Some((account, own_account)),
            _ => None,
        }
    }
}

impl Phase {
    /// Whether orders are being collected for an auction.
    #[inline]
    pub fn is_call(self) -> bool {
        matches!(self, Self::OPENING | Self::VOLATILITY | Self::CLOSING)
    }
}

impl From<bool> for Flag {
    #[inline]
    fn from(yes: bool) -> Self {
        Self(yes.into())
    }
}

impl Alarm {
    /// What is wrong, what it stops and what to do.
    pub fn advice(&self) -> String {
        let date = self.date;
        match self.kind {
            AlarmKind::UF_MISSING => format!(
                "the UF of {date} is missing, so orders that depend on it are rejected; load it with `rueda admin DIR load uf FILE`"
            ),
            AlarmKind::DOLLAR_MISSING => format!(
                "no dollar was observed in the week to {date}, so orders that depend on it are rejected; load it with `rueda admin DIR load dollar FILE`"
            ),
            AlarmKind::CALENDAR_EXHAUSTED => format!(
                "the calendar has no holidays in the year of {date}; load them with `rueda admin DIR load holidays FILE`"
            ),
            AlarmKind::PEER_FAULT => format!(
                "{0} gave an impossible answer on {date}, and that quantity is still in doubt; see `rueda admin DIR peers`, then clear this with `switch-peer {0} on`",
                self.subject
            ),
            AlarmKind::CLOCK_STEPPED => "the host's clock has stepped, and the venue keeps its own time; see `rueda admin DIR status`, then put that clock right or run `confirm-clock`".into(),
            AlarmKind::CLOCK_STOPPED => "the last record is over 10 days old, so the venue's time stands still and it takes no new orders; see `rueda admin DIR status`, then put the host's clock right or run `confirm-clock`".into(),
            AlarmKind::FAULT_HELD => "something that made the matcher or clearing panic is held; see `rueda admin DIR faults`, then run `retry-fault` or `skip-fault`".into(),
            kind => format!("{kind} on {date}"),
        }
    }
}
