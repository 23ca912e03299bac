//! Events as the lines that a scenario prints.

use super::Player;
use rueda_protocol::venue::record;
use rueda_protocol::wire::messages::{
    Flag, Message, OfferChanged, OrderChange, OrderChanged, Phase, TradeKind, Traded,
};
use rueda_protocol::{ClientOrderId, MemberId, OrderId, Price, SecurityId};

impl Player {
    pub(super) fn print_records(&mut self) {
        for record in record::records(self.engine.output()) {
            let time = self.engine.zone().local(record.header.time).1;
            let mut addressee = MemberId::VENUE;
            for event in record.events().filter_map(|event| Message::decode(event).ok()) {
                match event {
                    Message::Addressee(next) => addressee = next.member,
                    Message::OrderChanged(order) if order.change == OrderChange::ACCEPTED => {
                        _ = self.accepted.insert(order.client_order_id, order.order_id)
                    }
                    Message::RefreshRequest(request) => self.refreshes.push((addressee, request.number)),
                    Message::RouteChanged(route) if route.in_flight.is_zero() => drop(self.routes.remove(&route.route)),
                    Message::RouteChanged(route) => drop(self.routes.insert(route.route, route)),
                    _ => {}
                }
                self.printed +=
                    &self.describe(record, event, addressee).map(|line| format!("{time} {line}\n")).unwrap_or_default();
            }
        }
        self.engine.clear_output();
    }

    fn name(&self, id: ClientOrderId) -> &str {
        self.names.get((id.get() as usize).wrapping_sub(1)).map_or("none", String::as_str)
    }

    fn broker(&self, id: MemberId) -> String {
        self.engine.member_name(id).unwrap_or_default().to_string()
    }

    fn symbol(&self, security: SecurityId) -> String {
        self.engine.instrument(security).unwrap_or_default().symbol.to_string()
    }

    fn describe(&self, record: record::Record<'_>, event: Message, addressee: MemberId) -> Option<String> {
        Some(match event {
            Message::OrderChanged(order) => self.describe_order(&order)?,
            Message::Traded(trade) => self.describe_trade(&trade),
            Message::Rejected(rejected) => {
                format!(
                    "rejected id={} reason={}",
                    self.name(if rejected.client_order_id.get() == 0 {
                        self.subject
                    } else {
                        rejected.client_order_id
                    }),
                    rejected.reason
                )
            }
            Message::PhaseChanged(state) if state.frozen == Flag::YES => {
                format!("freeze symbol={}", self.symbol(state.security))
            }
            Message::PhaseChanged(state) if state.phase == Phase::DELISTED => {
                format!("delisted symbol={}", self.symbol(state.security))
            }
            Message::PhaseChanged(state) => {
                format!("phase symbol={} state={}", self.symbol(state.security), state.phase)
            }
            Message::Indicative(auction) => format!(
                "indicative symbol={} price={} volume={} imbalance={} surplus={}",
                self.symbol(auction.security),
                auction.price,
                auction.volume,
                auction.imbalance,
                auction.surplus
            ),
            Message::CounterOffer(offer) => {
                let id = self.name(self.routes.get(&offer.route)?.client_order_id);
                format!("routed id={id} to={} qty={} price={}", self.broker(addressee), offer.quantity, offer.price)
            }
            Message::Quote(quote) => format!(
                "shown to={} symbol={} side={} price={} qty={}",
                self.broker(addressee),
                quote.symbol,
                quote.side,
                quote.price,
                quote.quantity
            ),
            Message::RemateChanged(remate) => format!("remate id={} state={}", remate.name, remate.stage),
            Message::OfferChanged(offer) => self.describe_offer(&offer),
            Message::TenderTotal(total) => {
                format!("total tender={} price={} qty={}", self.name_of(total.tender), total.price, total.quantity)
            }
            Message::ClosingPrice(close) => {
                format!("close symbol={} price={}", self.symbol(close.security), close.price)
            }
            Message::Alarm(alarm) => format!("alarm kind={} date={} raised={}", alarm.kind, alarm.date, alarm.raised),
            Message::DirectiveRefused(_) => format!("refused reason={}", record.why_refused()?.replace(' ', "_")),
            _ => return None,
        })
    }

    fn describe_order(&self, order: &OrderChanged) -> Option<String> {
        let id = self.name(order.client_order_id);
        let price = order.price.known().as_ref().map_or("close".into(), Price::to_string);
        match order.change {
            OrderChange::ACCEPTED | OrderChange::AMENDED => {
                Some(format!("{} id={id} qty={} price={price}", order.change, order.leaves))
            }
            OrderChange::CANCELLED => {
                Some(format!("cancelled id={id} qty={} reason={}", order.cancelled, order.reason))
            }
            _ => None,
        }
    }

    fn name_of(&self, order: OrderId) -> &str {
        self.accepted.iter().rfind(|&(_, &id)| id == order).map_or("none", |(&id, _)| self.name(id))
    }

    fn describe_offer(&self, offer: &OfferChanged) -> String {
        let OfferChanged { board, state, quantity, price, .. } = *offer;
        let symbol = self.engine.instrument(offer.security).unwrap_or_default().symbol.on_board(board, offer.days);
        let mut line = format!(
            "offer id={} symbol={symbol} board={board} state={state} qty={quantity} price={price}",
            self.name_of(offer.order_id)
        );
        line.extend((offer.lots.get() > 1).then(|| format!(" lots={}", offer.lots)));
        line.extend(offer.award_price.known().map(|price| format!(" award={price}")));
        line.extend((offer.ends.get() > 0).then(|| format!(" ends={}", self.engine.zone().local(offer.ends).1)));
        line
    }

    fn describe_trade(&self, trade: &Traded) -> String {
        let Traded { quantity, price, settles, kind, .. } = *trade;
        let condition = self.engine.rules().profile.name_of(trade.condition);
        // A peer does not reveal its order ids, so its side is shown by the peer's name.
        let order = |id: ClientOrderId, member: MemberId| {
            if id.get() == 0 { self.broker(member) } else { self.name(id).into() }
        };
        let buy = order(trade.buy_client_order_id, trade.buy_member);
        let sell = order(trade.sell_client_order_id, trade.sell_member);
        let (buyer, seller) = (self.broker(trade.buy_member), self.broker(trade.sell_member));
        let symbol = self.engine.instrument(trade.security).unwrap_or_default().symbol;
        let symbol = if kind.is_loan() { symbol.lending_code(kind == TradeKind::SHORT_SALE_LOAN) } else { symbol };
        let mut line = format!(
            "trade symbol={symbol} qty={quantity} price={price} buy={buy} sell={sell} buyer={buyer} seller={seller} cond={condition} settles={settles} kind={kind}"
        );
        if trade.series != SecurityId::NONE {
            line += &format!(" series={}", self.symbol(trade.series));
        }
        if let Some(amount) = trade.amount.known() {
            line += &format!(
                " amount={amount} currency={}",
                self.engine.instrument(trade.security).unwrap_or_default().currency
            );
        }
        line
    }
}
