//! What the demo's brokers and director do after the trade.

use super::exchange::Exchange;
use anyhow::{Context, Result};
use rueda_node::venue::Config;
use rueda_protocol::MemberName;
use rueda_protocol::client::BackOffice;
use rueda_protocol::venue::clearing::{
    Application, CaseFilter, CaseState, Cause, Entry, Notice, NoticeKind, Receipt, TradeFilter, TradeView, Verdict,
    house,
};
use rueda_protocol::wire::messages::{Role, TradeKind};
use std::net::SocketAddr;

/// Logs in to the leader's clearing port as any of the demo's members.
struct Offices {
    address: SocketAddr,
    config: Config,
}

impl Offices {
    fn at(exchange: &mut Exchange) -> Result<Self> {
        let node = exchange.leader()? - 1;
        let address = exchange.nodes[node].endpoints.clearing.context("the venue has no clearing port")?;
        Ok(Self { address, config: Config::read(&exchange.folders[node])? })
    }

    fn of(&self, name: MemberName) -> Result<BackOffice> {
        let member = self.config.members.iter().find(|member| member.id == name);
        let mut office = BackOffice::connect(self.address, None)?;
        office.log_in(&member.and_then(|member| member.credentials()).context("the demo has no such member")?)?;
        Ok(office)
    }

    fn staff(&self, role: Role) -> Result<BackOffice> {
        self.of(self.config.credentials(role).pop().context("the demo lacks a role")?.id)
    }

    /// Has the director and the clearing house approve a case wherever it waits for them. Returns its final state.
    fn approve_to_the_end(&self, receipt: &Receipt) -> Result<CaseState> {
        let case = receipt.case().context("no case was opened")?;
        let mut operator = self.staff(Role::OPERATOR)?;
        loop {
            let filter = CaseFilter { case: Some(case), ..CaseFilter::default() };
            let approval = Verdict { case, agrees: true, reason: "Error evidente".into() };
            match operator.cases(filter)?.pop().context("the case is not in the register")?.state {
                CaseState::AWAITING_DIRECTOR => self.staff(Role::DIRECTOR)?.submit(Entry::Decide(approval))?,
                CaseState::AWAITING_HOUSE => operator.submit(Entry::Release(approval))?,
                state => return Ok(state),
            };
        }
    }

    fn annul_by_agreement(&self, trade: &TradeView) -> Result<String> {
        let (buyer, seller) = (trade.buyer.broker, trade.seller.broker);
        let asked = self.of(buyer)?.submit(application(trade, Cause::QUANTITY, "Cantidad mal digitada"))?;
        let verdict =
            Verdict { case: asked.case().context("no case was opened")?, agrees: true, reason: String::new() };
        let state = self.approve_to_the_end(&self.of(seller)?.submit(Entry::Consent(verdict))?)?;
        Ok(format!("{buyer} mistyped a quantity and {seller} agrees: trade {} is {state}", trade.id))
    }

    fn annul_by_order(&self, trade: &TradeView) -> Result<String> {
        let order = application(trade, Cause::OTHER, "No se ajusta a las condiciones de mercado");
        let state = self.approve_to_the_end(&self.staff(Role::DIRECTOR)?.submit(order)?)?;
        Ok(format!("the floor director steps in: trade {} is {state}", trade.id))
    }
}

fn application(trade: &TradeView, cause: Cause, reason: &str) -> Entry {
    Entry::Apply(Application { trade: trade.id, cause, reason: reason.into(), ..Application::default() })
}

/// Admits the brokers as clearing agents, so that the clearing house nets their trades.
pub(super) fn admit_brokers(exchange: &mut Exchange) -> Result<()> {
    let offices = Offices::at(exchange)?;
    let agents = offices.config.credentials(Role::BROKER).iter().map(|broker| broker.id).collect();
    let admission = house::Entry::Admit { agents, name: None, rut: None, through: Vec::new() };
    offices.staff(Role::OPERATOR)?.submit(Entry::House(admission))?;
    Ok(())
}

/// Publishes a notice and annuls two trades. Returns the lines of news to show.
pub(super) fn play(exchange: &mut Exchange) -> Result<Vec<String>> {
    let offices = Offices::at(exchange)?;
    let mut operator = offices.staff(Role::OPERATOR)?;
    let subject = "EJEMPLO S.A.".into();
    let text = "Junta ordinaria de accionistas (aviso de demostración)".into();
    operator.submit(Entry::Publish(Notice { kind: NoticeKind::MEETING, subject, text, ..Notice::default() }))?;

    let is_plain = |trade: &&TradeView| {
        let buyer = trade.buyer;
        let seller = trade.seller;
        trade.stands
            && trade.kind <= TradeKind::CLOSING_AUCTION
            && buyer.broker != seller.broker
            && buyer.peer.or(seller.peer).is_none()
    };
    let trades = operator.trades(TradeFilter::default())?;
    let acts = [Offices::annul_by_agreement, Offices::annul_by_order];
    acts.into_iter().zip(trades.iter().filter(is_plain)).map(|(act, trade)| act(&offices, trade)).collect()
}
