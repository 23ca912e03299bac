//! What the demo's brokers and director do after the trade.

use super::exchange::Exchange;
use crate::venue::Config;
use anyhow::{Context, Result};
use rueda_protocol::MemberName;
use rueda_protocol::clearing::{
    Application, CaseFilter, CaseState, Cause, Entry, Notice, NoticeKind, Receipt, TradeFilter, TradeView, Verdict,
    house,
};
use rueda_protocol::client::BackOffice;
use rueda_protocol::messages::{Role, TradeKind};
use std::net::SocketAddr;

struct Offices {
    address: SocketAddr,
    config: Config,
}

impl Offices {
    fn of(&self, name: MemberName) -> Result<BackOffice> {
        let member = self.config.members.iter().find(|member| member.id == name);
        let mut office = BackOffice::connect(self.address, None)?;
        office.log_in(&member.and_then(|member| member.credentials()).context("the demo has no such member")?)?;
        Ok(office)
    }

    fn staff(&self, role: Role) -> Result<BackOffice> {
        self.of(self.config.credentials(role).pop().context("the demo lacks a role")?.id)
    }

    fn state(&self, receipt: &Receipt) -> Result<CaseState> {
        let filter = CaseFilter { case: receipt.case(), ..CaseFilter::default() };
        Ok(self.staff(Role::OPERATOR)?.cases(filter)?.pop().context("the case is not in the register")?.state)
    }

    fn annul_by_agreement(&self, trade: &TradeView) -> Result<String> {
        let (buyer, seller) = (trade.buyer.broker, trade.seller.broker);
        let asked = self.of(buyer)?.submit(application(trade, Cause::QUANTITY, "Cantidad mal digitada"))?;
        let verdict =
            Verdict { case: asked.case().context("no case was opened")?, agrees: true, reason: String::new() };
        let mut state = self.state(&self.of(seller)?.submit(Entry::Consent(verdict.clone()))?)?;
        // BPC 34: there the director approves every one.
        if state == CaseState::AWAITING_DIRECTOR {
            let approval = Entry::Decide(Verdict { reason: "Error evidente".into(), ..verdict });
            state = self.state(&self.staff(Role::DIRECTOR)?.submit(approval)?)?;
        }
        Ok(format!("{buyer} mistyped a quantity and {seller} agrees: trade {} is {state}", trade.id))
    }

    fn annul_by_order(&self, trade: &TradeView) -> Result<String> {
        let order = application(trade, Cause::OTHER, "No se ajusta a las condiciones de mercado");
        let state = self.state(&self.staff(Role::DIRECTOR)?.submit(order)?)?;
        Ok(format!("the floor director steps in: trade {} is {state}", trade.id))
    }
}

fn application(trade: &TradeView, cause: Cause, reason: &str) -> Entry {
    Entry::Apply(Application { trade: trade.id, cause, reason: reason.into(), ..Application::default() })
}

/// Called once, in the afternoon. Says what happened.
pub(super) fn play(exchange: &mut Exchange) -> Result<Vec<String>> {
    let node = exchange.leader()? - 1;
    let address = exchange.nodes[node].endpoints.clearing.context("the venue has no clearing port")?;
    let offices = Offices { address, config: Config::read(&exchange.folders[node])? };
    let mut operator = offices.staff(Role::OPERATOR)?;
    let (subject, text) = ("EJEMPLO S.A.".into(), "Junta ordinaria de accionistas (aviso de demostración)".into());
    operator.submit(Entry::Publish(Notice { kind: NoticeKind::MEETING, subject, text, ..Notice::default() }))?;

    let is_plain = |trade: &&TradeView| {
        let (buyer, seller) = (trade.buyer, trade.seller);
        trade.stands
            && trade.kind <= TradeKind::CLOSING_AUCTION
            && buyer.broker != seller.broker
            && buyer.peer.or(seller.peer).is_none()
    };
    let trades = operator.trades(TradeFilter::default())?;
    let acts = [Offices::annul_by_agreement, Offices::annul_by_order];
    let annulments = acts.into_iter().zip(trades.iter().filter(is_plain)).map(|(act, trade)| act(&offices, trade));
    let mut news = annulments.collect::<Result<Vec<String>>>()?;

    let agents = offices.config.credentials(Role::BROKER).iter().map(|broker| broker.id).collect();
    operator.submit(Entry::House(house::Entry::Admit { agents, name: None, rut: None, through: Vec::new() }))?;
    news.push("the clearing house admits the brokers, and nets their trades from now on".into());
    Ok(news)
}
