//! Peer exchanges in a scenario. Each lists whatever this venue does, and its link is up.

use super::{Line, Player};
use anyhow::{Context, Result, bail};
use rueda_protocol::wire::messages::{
    CounterOffer, InstrumentState, LinkChanged, PeerDone, PeerFill, Phase, Quote, RefreshRequest, RefreshStart, Role,
    Side,
};
use rueda_protocol::{Amount, MemberId, MemberName, Quantity, RouteId, TradeId};

impl Player {
    pub(super) fn add_peer(&mut self, name: MemberName) -> Result<()> {
        let peer = self.member(name, Role::PEER)?;
        self.peers.push(peer);
        self.link(peer, true);
        Ok(())
    }

    fn link(&mut self, peer: MemberId, is_up: bool) {
        self.request(peer, &LinkChanged { up: is_up.into() });
        if is_up {
            self.request(peer, &RefreshRequest::default());
        }
    }

    /// Answers the venue's refresh requests as a real peer would, without a line in the scenario.
    pub(super) fn answer_refreshes(&mut self) {
        for (peer, number) in std::mem::take(&mut self.refreshes) {
            self.request(peer, &RefreshStart { number });
            for listing in self.engine.instruments().collect::<Vec<_>>() {
                self.request(
                    peer,
                    &InstrumentState { symbol: listing.symbol, currency: listing.currency, phase: Phase::CONTINUOUS },
                );
            }
        }
    }

    pub(super) fn act_as_peer(&mut self, peer: MemberId, verb: &str, line: &mut Line<'_>) -> Result<()> {
        match verb {
            "link" => {
                let is_up = state(line, "up", "down")?;
                self.link(peer, is_up);
            }
            "auction" | "suspend" => {
                let symbol = line.need("symbol")?;
                let currency = line.get("currency")?.unwrap_or_default();
                let special = if verb == "auction" { Phase::VOLATILITY } else { Phase::SUSPENDED };
                self.request(
                    peer,
                    &InstrumentState {
                        symbol,
                        currency,
                        phase: if state(line, "on", "off")? { special } else { Phase::CONTINUOUS },
                    },
                );
            }
            "quote" => {
                let since = line.text("since").map_or(Ok(self.now), |time| self.instant(time))?;
                let symbol = line.need("symbol")?;
                let currency = line.get("currency")?.unwrap_or_default();
                let condition = line.get("cond")?.unwrap_or_default();
                self.request(
                    peer,
                    &Quote {
                        since,
                        price: line.need("price")?,
                        quantity: line.need("qty")?,
                        symbol,
                        currency,
                        side: line.need("side")?,
                        condition,
                    },
                );
            }
            "buy" | "sell" => {
                let route = RouteId(self.id(line.need_text("id")?).get());
                let side = verb.parse::<Side>()?;
                let date = self.today();
                let symbol = line.need("symbol")?;
                let currency = line.get("currency")?.unwrap_or_default();
                let condition = line.get("cond")?.unwrap_or_default();
                let price = line.need("price")?;
                let quantity = line.need("qty")?;
                let broker = self.engine.member_name(peer).unwrap_or_default();
                self.request(
                    peer,
                    &CounterOffer {
                        route,
                        price,
                        quantity,
                        symbol,
                        currency,
                        side,
                        condition,
                        broker,
                        date,
                        ..CounterOffer::default()
                    },
                );
            }
            "fill" | "refuse" => self.answer(peer, verb == "fill", line)?,
            _ => bail!("{verb:?} is not one of a peer's verbs: quote, fill, refuse, buy, sell, auction, suspend, link"),
        }
        Ok(())
    }

    /// Sends the peer's final answer to the order's oldest open route.
    fn answer(&mut self, peer: MemberId, fills: bool, line: &mut Line<'_>) -> Result<()> {
        let id = self.id(line.need_text("id")?);
        let route = self
            .routes
            .values()
            .find(|route| (route.client_order_id, route.peer) == (id, peer))
            .map(|route| route.route)
            .unwrap_or_default();
        let mut filled = Quantity::ZERO;
        self.subject = id;
        if fills {
            filled = line.need("qty").context("a fill")?;
            let broker = self.engine.member_name(peer).unwrap_or_default();
            let fill = PeerFill {
                route,
                trade_id: TradeId(route.get()),
                price: line.need("price")?,
                quantity: filled,
                filled,
                amount: Amount::NULL,
                broker,
                ..PeerFill::default()
            };
            self.request(peer, &fill);
            let before = self.printed.len();
            self.print_records();
            if self.printed[before..].contains(" rejected ") {
                return Ok(());
            }
        }
        self.request(peer, &PeerDone { route, filled, ..PeerDone::default() });
        Ok(())
    }
}

fn state(line: &mut Line<'_>, yes: &str, no: &str) -> Result<bool> {
    match line.need_text("state")? {
        word if word.eq_ignore_ascii_case(yes) => Ok(true),
        word if word.eq_ignore_ascii_case(no) => Ok(false),
        word => bail!("state: {word:?} is not {yes} or {no}"),
    }
}
