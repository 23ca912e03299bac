//! Every number, time and switch that the rulebook leaves to the venue.

use crate::wire::messages::Condition;
use crate::{MemberName, ParseError, Price};
use jiff::civil::{Time, time};
use serde::{Deserialize, Serialize};

/// Whose rulebook a venue follows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Profile {
    /// The rulebook of the Bolsa Electrónica de Chile, for securities.
    #[default]
    Bec,
    /// The rulebook of the Bolsa de Productos de Chile, for products.
    Bpc,
}

impl Profile {
    /// What this rulebook calls a condition.
    pub fn name_of(self, condition: Condition) -> &'static str {
        match (self, condition) {
            (Self::Bpc, Condition::CN) => "N",
            (Self::Bpc, Condition::OP) => "P",
            _ => condition.word().unwrap_or("?"),
        }
    }
}

impl std::str::FromStr for Profile {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        match &*text.to_ascii_lowercase() {
            "bec" => Ok(Self::Bec),
            "bpc" => Ok(Self::Bpc),
            _ => Err(ParseError::new(text, "bec or bpc")),
        }
    }
}

/// A venue's settings. Times of day are local, and `docs/configuration.md` gives the defaults.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Rules {
    /// Whose rulebook the venue follows.
    #[serde(rename = "rules")]
    pub profile: Profile,
    /// The market identifier code.
    pub mic: MemberName,
    /// Continuous trading at every hour, with no auctions, no price band and no expiry.
    pub always_open: bool,
    /// Lets an operator move the clock forward, for tests and training.
    pub simulated_clock: bool,
    /// When the opening auction starts.
    pub opening_auction: Time,
    /// When the opening auction ends and continuous trading starts.
    pub continuous: Time,
    /// The end of continuous trading, and the start of the closing auction.
    pub close: Time,
    /// How long the closing auction lasts.
    pub closing_auction_seconds: u32,
    /// How long a volatility auction lasts.
    pub volatility_auction_seconds: u32,
    /// The opening auction freezes at a secret moment within this last part of it (MO 67, 69).
    pub opening_freeze_seconds: u32,
    /// The closing auction freezes at a secret moment within this last part of it.
    pub closing_freeze_seconds: u32,
    /// A volatility auction freezes at a secret moment within this last part of it.
    pub volatility_freeze_seconds: u32,
    /// No volatility auction starts this near the close (MO 69).
    pub volatility_cutoff_seconds: u32,
    /// How far from the reference price a continuous trade may be.
    pub band_percent: Price,
    /// The least that an order in the closing auction may be worth (MO 67).
    pub closing_minimum_uf: u32,
    /// An order on the block board must be worth more than this (MI 7).
    pub block_minimum_uf: u32,
    /// How many past business days are counted for market presence (MO 2w).
    pub presence_days: u16,
    /// The share of those days that must qualify for an instrument to have market presence.
    pub presence_percent: u16,
    /// The value that an instrument must trade for a day to qualify.
    pub presence_uf: u32,
    /// The divisibility factor of a bond that has none of its own (MO 84).
    pub fixed_income_factor_uf: u32,
    /// Decimals of a bond's price, as a percentage of par.
    pub valuation_decimals: u32,
    /// The shortest term of a forward, a simultánea or a loan, in calendar days (MG 2f).
    pub term_days_min: u16,
    /// The longest such term (MG 2f).
    pub term_days_max: u16,
    /// When the lending boards open.
    pub lending_opens: Time,
    /// When the lending boards close.
    pub lending_closes: Time,
    /// From when tenders, and offers to them, are taken.
    pub tender_opens: Time,
    /// Until when tenders, and offers to them, are taken.
    pub tender_closes: Time,
    /// How long a remate's offers are shown before bidding (MO 40). An individual remate's schedule may set another
    /// period.
    pub remate_diffusion_seconds: u32,
    /// How long a concurrent remate takes bids.
    pub concurrent_seconds: u32,
    /// How long an offer in a concurrent remate waits for a better bid.
    pub concurrent_timer_seconds: u32,
    /// Nothing is awarded in this last part of a concurrent remate (MO 28b).
    pub concurrent_quiet_seconds: u32,
    /// The shortest diffusion and bidding of a money-market remate (MO 41).
    pub money_market_remate_seconds: u32,
    /// How long an offer in an individual remate waits for a better bid.
    pub individual_timer_seconds: u32,
    /// How long the winner of a lot has to take more lots (MO 29e).
    pub lots_option_seconds: u32,
    /// The director may withdraw an offer until this long before a concurrent remate (MO 39).
    pub concurrent_withdrawal_seconds: u32,
    /// The director may withdraw an individual remate's offer until this long before the day's continuous trading (MO
    /// 47).
    pub individual_withdrawal_seconds: u32,
    /// A sale of shares is inscribed this long before its remate (MO 26).
    pub share_notice_seconds: u32,
    /// A sale above this value is significant: it is inscribed the day before (MO 26), or goes only through SIREP (BPC
    /// 29).
    pub significant_uf: u32,
    /// A significant sale takes place at least this long after the open (MO 26).
    pub significant_delay_seconds: u32,
    /// On the products exchange, a significant sale is shown for at least this long (BPC 30).
    pub significant_diffusion_seconds: u32,
    /// A forced sale's documents are due this many business days before its remate (MO 65, BPC 27).
    pub special_notice_days: u8,
    /// The time of day at which those documents are due (MO 65, BPC 27).
    pub special_documents_due: Time,
    /// Whether a forced sale also needs a favourable legal opinion (MO 65, BPC 23).
    pub forced_sales_need_opinion: bool,
    /// How long a direct operation is shown for others to better (BPC 12).
    pub direct_operation_seconds: u32,
    /// Whether immediate-or-cancel orders are taken.
    pub allow_ioc: bool,
    /// Whether fill-or-kill orders are taken.
    pub allow_fok: bool,
    /// The most orders that any broker may have open at once.
    pub max_open_orders_per_broker: u32,
    /// On a test venue, a value of the UF that stands in for the daily ones.
    pub fixed_uf: Option<Price>,
    /// On a test venue, a value of the dollar that stands in for the daily ones.
    pub fixed_dollar: Option<Price>,
}

impl Default for Rules {
    fn default() -> Self {
        Self {
            profile: Profile::Bec,
            mic: "XBCL".parse().expect("a valid code"),
            always_open: false,
            simulated_clock: false,
            opening_auction: time(9, 0, 0, 0),
            continuous: time(9, 30, 0, 0),
            close: time(16, 0, 0, 0),
            closing_auction_seconds: 600,
            volatility_auction_seconds: 240,
            opening_freeze_seconds: 300,
            closing_freeze_seconds: 120,
            volatility_freeze_seconds: 60,
            volatility_cutoff_seconds: 300,
            band_percent: Price::whole(7),
            closing_minimum_uf: 20,
            block_minimum_uf: 30_000,
            presence_days: 180,
            presence_percent: 25,
            presence_uf: 1000,
            fixed_income_factor_uf: 1000,
            valuation_decimals: 4,
            term_days_min: 1,
            term_days_max: 180,
            lending_opens: time(9, 30, 0, 0),
            lending_closes: time(16, 30, 0, 0),
            tender_opens: time(9, 0, 0, 0),
            tender_closes: time(17, 0, 0, 0),
            remate_diffusion_seconds: 300,
            concurrent_seconds: 300,
            concurrent_timer_seconds: 180,
            concurrent_quiet_seconds: 180,
            money_market_remate_seconds: 180,
            individual_timer_seconds: 25,
            lots_option_seconds: 25,
            concurrent_withdrawal_seconds: 120,
            individual_withdrawal_seconds: 600,
            share_notice_seconds: 1800,
            significant_uf: 300_000,
            significant_delay_seconds: 5400,
            significant_diffusion_seconds: 1800,
            special_notice_days: 3,
            special_documents_due: time(16, 0, 0, 0),
            forced_sales_need_opinion: true,
            direct_operation_seconds: 30,
            allow_ioc: true,
            allow_fok: true,
            max_open_orders_per_broker: 1_000_000,
            fixed_uf: None,
            fixed_dollar: None,
        }
    }
}

impl Rules {
    /// The most pesos that a UF or a dollar can be worth.
    pub const MAX_RATE: Price = Price::whole(10_000_000);

    /// Validates the settings. The error names the first that is invalid.
    pub fn check(&self) -> Result<(), String> {
        let seconds = |from: Time, to: Time| to.duration_since(from).as_secs();
        let is_rate = |rate: Option<Price>| rate.is_none_or(|rate| rate > Price(0) && rate <= Self::MAX_RATE);
        let conditions = [
            (self.opening_auction >= time(1, 0, 0, 0), "opening_auction must be 01:00 or later"),
            (self.opening_auction < self.continuous, "opening_auction must be before continuous"),
            (self.continuous < self.close, "continuous must be before close"),
            (
                i64::from(self.closing_auction_seconds) <= seconds(self.close, time(23, 0, 0, 0)),
                "close plus closing_auction_seconds must be 23:00 or earlier",
            ),
            (
                i64::from(self.opening_freeze_seconds) <= seconds(self.opening_auction, self.continuous),
                "opening_freeze_seconds is longer than the opening auction",
            ),
            (
                self.closing_freeze_seconds <= self.closing_auction_seconds,
                "closing_freeze_seconds is longer than the closing auction",
            ),
            (
                self.volatility_freeze_seconds <= self.volatility_auction_seconds,
                "volatility_freeze_seconds is longer than the volatility auction",
            ),
            (
                (1..self.volatility_cutoff_seconds).contains(&self.volatility_auction_seconds),
                "volatility_auction_seconds must be at least 1 and less than volatility_cutoff_seconds",
            ),
            (
                self.band_percent > Price(0) && self.band_percent <= Price::whole(1000),
                "band_percent must be above 0, up to 1000",
            ),
            ((1..=1000).contains(&self.presence_days), "presence_days must be 1 to 1000"),
            ((1..=100).contains(&self.presence_percent), "presence_percent must be 1 to 100"),
            (self.fixed_income_factor_uf > 0, "fixed_income_factor_uf must be above 0"),
            (
                self.term_days_min >= 1 && (self.term_days_min..=3660).contains(&self.term_days_max),
                "term_days_min must be at least 1, and term_days_max from that to 3660",
            ),
            (self.lending_opens < self.lending_closes, "lending_opens must be before lending_closes"),
            (self.tender_opens < self.tender_closes, "tender_opens must be before tender_closes"),
            (
                [
                    self.concurrent_seconds,
                    self.concurrent_timer_seconds,
                    self.money_market_remate_seconds,
                    self.individual_timer_seconds,
                    self.lots_option_seconds,
                    self.direct_operation_seconds,
                ]
                .iter()
                .all(|seconds| (1..=3600).contains(seconds)),
                "the periods and timers of remates and direct operations must be 1 to 3600 seconds",
            ),
            ((1..=300_000).contains(&self.significant_uf), "significant_uf must be 1 to 300,000"),
            (self.valuation_decimals <= 8, "valuation_decimals must be 0 to 8"),
            (is_rate(self.fixed_uf), "fixed_uf must be above 0, up to 10,000,000"),
            (is_rate(self.fixed_dollar), "fixed_dollar must be above 0, up to 10,000,000"),
        ];
        conditions.iter().find(|(holds, _)| !holds).map_or(Ok(()), |(_, fault)| Err((*fault).into()))
    }
}
