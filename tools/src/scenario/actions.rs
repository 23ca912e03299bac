//! Timed lines: what brokers, the floor director and the operator do.

use super::{Line, Player};
use crate::cli::format::find_listing;
use anyhow::{Context, Result, anyhow, bail};
use rueda_protocol::venue::directive::Directive;
use rueda_protocol::wire::messages::{
    AmendOrder, Board, CancelOrder, Condition, Divisibility, ImproveTender, Message, NewOrder, ReportTrade, Role, Side,
};
use rueda_protocol::{Days, MemberId, MemberName, Price, Quantity, SecurityId, Symbol};
use rust_decimal::Decimal;

impl Player {
    pub(super) fn act(&mut self, actor: MemberName, verb: &str, line: &mut Line<'_>) -> Result<()> {
        let role = actor.as_str().parse().unwrap_or(Role::BROKER);
        let member = self.member(actor, role)?;
        let verb = verb.to_lowercase();
        if self.peers.contains(&member) {
            self.act_as_peer(member, &verb, line)
        } else if role == Role::BROKER {
            self.trade(member, &verb, line)
        } else {
            self.operate(member, &verb, line)
        }
    }

    fn trade(&mut self, broker: MemberId, verb: &str, line: &mut Line<'_>) -> Result<()> {
        match verb {
            "buy" | "sell" | "cross" => {
                let order = self
                    .order(verb.parse().unwrap_or(Side::BUY), line)?
                    .with_time_in_force(line.get("tif")?.unwrap_or_default());
                let order = order.with_board(line.get("board")?.unwrap_or(order.board));
                let mut request = order.into_request(Days(line.get("days")?.unwrap_or(0)), verb == "cross");
                if let Message::TermOrder(order) = &mut request {
                    order.spot = line.get("spot")?.unwrap_or(Price::NULL);
                }
                self.request_message(broker, &request);
            }
            "amend" => {
                let id = self.id(line.need_text("id")?);
                match line.get("minimum")? {
                    None => self.request(broker, &AmendOrder::new(id, quantity(line)?, price(line)?)),
                    minimum => self.request(broker, &ImproveTender::new(id, quantity(line)?, minimum)),
                }
            }
            "cancel" => {
                let cancel = CancelOrder::new(self.id(line.need_text("id")?));
                self.request(broker, &cancel);
            }
            "report" => {
                let terms = self.order(line.need("side")?, line)?;
                let counterparty = line.need("with")?;
                self.member(counterparty, Role::BROKER)?;
                self.request(broker, &ReportTrade::new(terms, line.need("kind")?, counterparty));
            }
            _ => {
                let request = self.off_book_request(verb, line)?;
                self.request_message(broker, &request);
            }
        }
        Ok(())
    }

    fn operate(&mut self, member: MemberId, verb: &str, line: &mut Line<'_>) -> Result<()> {
        let directive = match verb {
            "suspend" => Directive::Suspend {
                symbol: line.get("symbol")?,
                reason: line.text("reason").unwrap_or_default().into(),
            },
            "resume" => Directive::Resume { symbol: line.get("symbol")? },
            "extend" => Directive::Extend { minutes: line.need("minutes")? },
            "switch" => Directive::SwitchPeer {
                peer: line.need("peer")?,
                on: line.take_if("state", "on") || !line.take_if("state", "off"),
            },
            "revoke" => Directive::Revoke { name: line.need("broker")? },
            "delist" => {
                Directive::Delist { symbol: line.need("symbol")?, currency: line.get("currency")?.unwrap_or_default() }
            }
            "withdraw" => Directive::WithdrawOffer {
                offer: self.offer(line, "offer")?,
                reason: line.text("reason").unwrap_or("unstated").into(),
            },
            "receive" => Directive::ReceiveDocuments {
                offer: self.offer(line, "offer")?,
                documents: line.need_text("documents")?.split(',').map(String::from).collect(),
            },
            "call-off" => Directive::CancelRemate {
                name: line.need("remate")?,
                reason: line.text("reason").unwrap_or("unstated").into(),
            },
            "kill-switch" => Directive::KillSwitch {
                broker: line.need("broker")?,
                on: line.take_if("state", "on") || !line.take_if("state", "off"),
            },
            _ => bail!(
                "{verb:?} is not one of suspend, resume, extend, switch, revoke, delist, withdraw, receive, call-off, kill-switch"
            ),
        };
        self.direct(member, &directive);
        Ok(())
    }

    pub(super) fn order(&mut self, side: Side, line: &mut Line<'_>) -> Result<NewOrder> {
        let id = self.id(line.need_text("id")?);
        let (security, board) = self.security(line, "symbol")?;
        let condition = line.text("cond").map(Condition::read).transpose().context("cond")?.unwrap_or_default();
        let divisibility =
            if line.yes("divisible")? == Some(false) { Divisibility::NON_DIVISIBLE } else { Divisibility::DIVISIBLE };
        let order = NewOrder::limit(id, security, side, need_quantity(line)?, need_price(line)?);
        let order = order.with_account(line.get("account")?.unwrap_or_default());
        Ok(order.with_condition(condition).with_divisibility(divisibility).with_board(board))
    }

    /// The instrument that `key` names. An unknown symbol gives an invalid id, which the matcher rejects.
    pub(super) fn security(&self, line: &mut Line<'_>, key: &str) -> Result<(SecurityId, Board)> {
        let symbol = line.text(key).with_context(|| format!("{key} is missing"))?.parse::<Symbol>().ok();
        let currency = line.get("currency")?;
        Ok(symbol.and_then(|symbol| find_listing(self.engine.instruments(), symbol, currency)).unwrap_or_default())
    }
}

fn number(line: &mut Line<'_>, key: &str) -> Result<Option<Decimal>> {
    line.text(key)
        .map(|text| Decimal::from_str_exact(text).map_err(|_| anyhow!("{key}: {text:?} is not a number")))
        .transpose()
}

/// The line's `qty`. A number that does not fit a message becomes zero, which the matcher rejects as a bad quantity.
fn quantity(line: &mut Line<'_>) -> Result<Option<Quantity>> {
    let carried = |number: Decimal| {
        u64::try_from(number).ok().filter(|_| number.is_integer()).map(Quantity).and_then(Quantity::known)
    };
    Ok(number(line, "qty")?.map(|number| carried(number).unwrap_or(Quantity::ZERO)))
}

pub(super) fn price(line: &mut Line<'_>) -> Result<Option<Price>> {
    if line.take_if("price", "close") {
        return Ok(Some(Price::NULL));
    }
    Ok(number(line, "price")?.map(|number| Price::from_decimal(number).unwrap_or(Price(i64::MAX))))
}

pub(super) fn need_quantity(line: &mut Line<'_>) -> Result<Quantity> {
    quantity(line)?.context("qty is missing")
}

pub(super) fn need_price(line: &mut Line<'_>) -> Result<Price> {
    price(line)?.context("price is missing")
}
