//! Timed lines: what brokers, the floor director and the operator do.

use super::{Line, Player};
use anyhow::{Result, anyhow, bail};
use rueda_protocol::directive::Directive;
use rueda_protocol::messages::{AmendOrder, CancelOrder, Currency, Divisibility, NewOrder, ReportTrade, Role, Side};
use rueda_protocol::{MemberId, MemberName, Price, Quantity, SecurityId, Symbol};
use rust_decimal::Decimal;

impl Player {
    pub(super) fn act(&mut self, actor: MemberName, verb: &str, line: &mut Line<'_>) -> Result<()> {
        let role = actor.as_str().parse().unwrap_or(Role::BROKER);
        let (member, verb) = (self.member(actor, role)?, verb.to_lowercase());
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
            "buy" | "sell" => {
                let order = self.order(verb.parse()?, line)?.with_time_in_force(line.get("tif")?.unwrap_or_default());
                let divisibility = if line.yes("divisible")? == Some(false) {
                    Divisibility::NON_DIVISIBLE
                } else {
                    Divisibility::DIVISIBLE
                };
                self.request(
                    broker,
                    &order.with_divisibility(divisibility).with_board(line.get("board")?.unwrap_or_default()),
                );
            }
            "amend" => {
                let amendment = AmendOrder::new(self.id(line.need_text("id")?), quantity(line)?, price(line)?);
                self.request(broker, &amendment);
            }
            "cancel" => {
                let cancel = CancelOrder::new(self.id(line.need_text("id")?));
                self.request(broker, &cancel);
            }
            "report" => {
                let (terms, counterparty) = (self.order(line.need("side")?, line)?, line.need("with")?);
                self.member(counterparty, Role::BROKER)?;
                self.request(broker, &ReportTrade::new(terms, line.need("kind")?, counterparty));
            }
            _ => bail!("{verb:?} is not one of a broker's verbs: buy, sell, amend, cancel, report"),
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
            _ => bail!("{verb:?} is not one of suspend, resume, extend, switch, revoke, delist"),
        };
        self.direct(member, &directive);
        Ok(())
    }

    fn order(&mut self, side: Side, line: &mut Line<'_>) -> Result<NewOrder> {
        let (id, security) = (self.id(line.need_text("id")?), self.security(line)?);
        let (quantity, price) =
            (quantity(line)?.ok_or(anyhow!("qty is missing"))?, price(line)?.ok_or(anyhow!("price is missing"))?);
        Ok(NewOrder::limit(id, security, side, quantity, price).with_condition(line.get("cond")?.unwrap_or_default()))
    }

    /// An unknown symbol is the matcher's to reject.
    fn security(&self, line: &mut Line<'_>) -> Result<SecurityId> {
        let (symbol, currency) = (line.need_text("symbol")?.parse::<Symbol>().ok(), line.get::<Currency>("currency")?);
        let listings = self.engine.instruments().filter(|listing| {
            Some(listing.symbol) == symbol && currency.is_none_or(|currency| currency == listing.currency)
        });
        Ok(listings.min_by_key(|listing| listing.currency).map_or(SecurityId::NONE, |listing| listing.security))
    }
}

fn number(line: &mut Line<'_>, key: &str) -> Result<Option<Decimal>> {
    line.text(key)
        .map(|text| Decimal::from_str_exact(text).map_err(|_| anyhow!("{key}: {text:?} is not a number")))
        .transpose()
}

/// A number that no message can carry becomes one that the matcher rejects for the same reason.
fn quantity(line: &mut Line<'_>) -> Result<Option<Quantity>> {
    let carried = |number: Decimal| {
        u64::try_from(number).ok().filter(|_| number.is_integer()).map(Quantity).and_then(Quantity::known)
    };
    Ok(number(line, "qty")?.map(|number| carried(number).unwrap_or(Quantity::ZERO)))
}

fn price(line: &mut Line<'_>) -> Result<Option<Price>> {
    if line.take_if("price", "close") {
        return Ok(Some(Price::NULL));
    }
    Ok(number(line, "price")?.map(|number| Price::from_decimal(number).unwrap_or(Price(i64::MAX))))
}
