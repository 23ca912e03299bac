//! Remates, tenders and direct operations. `rueda offers` shows the numbers that these take.

use super::terms::{Common, Terms, find};
use crate::cli::format::instant;
use anyhow::Result;
use jiff::civil::DateTime;
use rueda_protocol::wire::messages::{
    Bid, CallTender, Defend, Inscribe, InstrumentDefinition, Interfere, Message, SaleCause, Side, TakeLots, TenderMode,
    TenderOffer,
};
use rueda_protocol::{ClientOrderId, OrderId, Price, Quantity, RemateId, Symbol};

#[derive(clap::Subcommand)]
pub(super) enum Action {
    /// Put an offer in a remate
    Inscribe {
        /// The remate's number
        remate: u32,
        /// buy or sell
        side: Side,
        #[command(flatten)]
        terms: Terms,
        /// That many lots, each of the quantity
        #[arg(long, default_value_t = 1)]
        lots: u32,
        /// For a special remate: suspended, unregistered, pledge, liquidation or court
        #[arg(long, default_value = "ordinary")]
        cause: SaleCause,
    },
    /// Bid for a remate's offer
    Bid {
        offer: u64,
        quantity: Quantity,
        #[arg(allow_negative_numbers = true)]
        price: Price,
        /// What will be delivered to an offer to buy a generic code
        #[arg(long)]
        series: Option<Symbol>,
        #[command(flatten)]
        common: Common,
    },
    /// Having won a lot, take more at the same price
    TakeLots { offer: u64, lots: u32 },
    /// Call for offers to sell
    Tender {
        #[command(flatten)]
        terms: Terms,
        /// prorata or single
        #[arg(long)]
        mode: TenderMode,
        /// [default: now]
        #[arg(long, value_name = "YYYY-MM-DDTHH:MM:SS")]
        from: Option<DateTime>,
        #[arg(long, value_name = "YYYY-MM-DDTHH:MM:SS")]
        until: DateTime,
        /// It fails if less is offered; nobody else sees this
        #[arg(long, default_value = "0")]
        minimum: Quantity,
        /// Show the market how much is offered at each price
        #[arg(long)]
        totals: bool,
    },
    /// Offer to sell to a tender
    Offer {
        tender: u64,
        quantity: Quantity,
        /// [default: the tender's]
        price: Option<Price>,
        #[command(flatten)]
        common: Common,
    },
    /// Better the price of a direct operation
    Interfere {
        offer: u64,
        /// buy or sell
        side: Side,
        quantity: Quantity,
        #[arg(allow_negative_numbers = true)]
        price: Price,
        #[command(flatten)]
        common: Common,
    },
    /// Keep the disputed part of the broker's direct operation, at a better price
    Defend {
        id: u64,
        #[arg(allow_negative_numbers = true)]
        price: Price,
    },
}

impl Action {
    pub fn request(&self, instruments: &[InstrumentDefinition]) -> Result<Message> {
        Ok(match *self {
            Self::Inscribe { remate, side, ref terms, lots, cause } => {
                Inscribe::new(terms.order(side, instruments)?, RemateId(remate)).in_lots(lots).with_cause(cause).into()
            }
            Self::Bid { offer, quantity, price, series, ref common } => {
                let mut bid = Bid::new(common.id(), OrderId(offer), quantity, price);
                bid.series = series.map(|series| find(instruments, series, None)).transpose()?.unwrap_or_default().0;
                common.with_beneficiary(bid.into())
            }
            Self::TakeLots { offer, lots } => TakeLots::new(OrderId(offer), lots).into(),
            Self::Tender { ref terms, mode, from, until, minimum, totals } => {
                let mut call = CallTender::new(terms.order(Side::BUY, instruments)?, mode, instant(until)?);
                call.starts = from.map(instant).transpose()?.unwrap_or_default();
                call.with_minimum(minimum).with_totals_shown(totals).into()
            }
            Self::Offer { tender, quantity, price, ref common } => {
                common.with_beneficiary(TenderOffer::new(common.id(), OrderId(tender), quantity, price).into())
            }
            Self::Interfere { offer, side, quantity, price, ref common } => {
                common.with_beneficiary(Interfere::new(common.id(), OrderId(offer), side, quantity, price).into())
            }
            Self::Defend { id, price } => Defend::new(ClientOrderId(id), price).into(),
        })
    }
}
