//! What the demo knows of the market. All of it but the fair prices comes from the feed, as for any subscriber.

use rueda_protocol::client::{Books, Update};
use rueda_protocol::venue::admin::Listing;
use rueda_protocol::wire::messages::{Class, Flag, Indicative, Message, Phase, Trade, TradeKind};
use rueda_protocol::{Price, Quantity, SecurityId, Symbol, Timestamp};
use std::collections::VecDeque;

const RECENT_TRADES: usize = 6;
/// Beyond the 7 % band.
const JUMP_PERCENT: i64 = 9;

pub(super) struct Share {
    pub security: SecurityId,
    pub symbol: Symbol,
    pub previous_close: Price,
    pub lot: Quantity,
    pub is_product: bool,
    /// What the simulated brokers believe it is worth.
    pub fair: Price,
    pub last: Price,
    pub volume: u64,
    pub phase: Phase,
    pub is_frozen: bool,
    pub indicative: Option<Indicative>,
    auction_volume: u64,
}

pub(super) struct Market {
    pub shares: Vec<Share>,
    pub books: Books,
    pub recent: VecDeque<(Symbol, Trade)>,
    /// The notable events to show, each with its time.
    pub news: Vec<(Timestamp, String)>,
    pub trades: u64,
    /// How many auctions ended with a trade.
    pub auctions: u64,
}

impl Share {
    /// The simulated brokers quote in steps of about a two-thousandth of the price.
    pub fn step(&self) -> i64 {
        10_i64.pow((self.previous_close.get() / 1000).max(100).ilog10())
    }
}

impl Market {
    pub fn new(listings: Vec<Listing>) -> Self {
        let share = |Listing { definition, state, .. }: Listing| Share {
            security: definition.security,
            symbol: definition.symbol,
            previous_close: definition.previous_close,
            lot: definition.lot,
            is_product: definition.class == Class::PRODUCT,
            fair: definition.previous_close,
            last: definition.previous_close,
            volume: 0,
            phase: state.phase,
            is_frozen: false,
            indicative: None,
            auction_volume: 0,
        };
        let shares = listings
            .into_iter()
            .filter(|listing| matches!(listing.definition.class, Class::SHARE | Class::PRODUCT))
            .map(share)
            .collect();
        Self { shares, books: Books::default(), recent: VecDeque::new(), news: Vec::new(), trades: 0, auctions: 0 }
    }

    /// Moves a share's fair price beyond the band, and returns it.
    pub fn jump(&mut self, symbol: Symbol) -> Option<(SecurityId, Price)> {
        let share = self.shares.iter_mut().find(|share| share.symbol == symbol)?;
        share.fair = Price(share.last.get() * (100 + JUMP_PERCENT) / 100 / share.step() * share.step());
        Some((share.security, share.fair))
    }

    pub fn apply(&mut self, update: Update) {
        let Update::Message { message, .. } = update else { return };
        self.books.apply(&message);
        let security = match message {
            Message::Trade(trade) => trade.security,
            Message::PhaseChanged(state) => state.security,
            Message::Indicative(auction) => auction.security,
            Message::ClosingPrice(close) => close.security,
            _ => return,
        };
        let Some(share) = self.shares.iter_mut().find(|share| share.security == security) else { return };
        match message {
            Message::Trade(trade) if !trade.kind.sets_price(trade.condition) => {
                self.trades += 1;
                if trade.kind != TradeKind::DIRECT || trade.buy_order_id != trade.sell_order_id {
                    self.news.push((
                        trade.time,
                        format!("{} {}: {} at {}", share.symbol, trade.kind, trade.quantity, trade.price),
                    ));
                }
            }
            Message::Trade(trade) => {
                share.last = trade.price;
                share.volume += trade.quantity.get();
                self.trades += 1;
                share.auction_volume += if trade.kind == TradeKind::CONTINUOUS { 0 } else { trade.quantity.get() };
                self.recent.push_front((share.symbol, trade));
                self.recent.truncate(RECENT_TRADES);
            }
            Message::PhaseChanged(state) if state.frozen == Flag::YES => share.is_frozen = true,
            Message::PhaseChanged(state) => {
                if share.auction_volume > 0 {
                    self.auctions += 1;
                    self.news.push((
                        state.time,
                        format!(
                            "{} {} auction: {} traded at {}",
                            share.symbol, share.phase, share.auction_volume, share.last
                        ),
                    ));
                }
                if state.phase == Phase::VOLATILITY {
                    self.news.push((state.time, format!("{} moves beyond the band: volatility auction", share.symbol)));
                }
                share.phase = state.phase;
                share.is_frozen = false;
                share.indicative = None;
                share.auction_volume = 0;
            }
            Message::Indicative(auction) => share.indicative = Some(auction).filter(|auction| !auction.price.is_null()),
            Message::ClosingPrice(close) => {
                self.news.push((close.time, format!("{} closes at {}", share.symbol, close.price)))
            }
            _ => {}
        }
    }
}
