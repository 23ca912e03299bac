//! Annulments and corrections. A case goes to the other broker, the floor director, the clearing house and the peer
//! exchange, in that order and each only if it has a say. Then the matcher busts the trade, which means to cancel it.

mod bust;
mod cases;
mod grounds;
mod peers;

pub(crate) use bust::wanted;
pub(crate) use cases::{closed_within, filtered, of_trade, touching};

use crate::error::check_text;
use crate::house::{Consent, House};
use crate::register::{self, Trade};
use crate::{Caller, Context, Result, refuse, require};
use rueda_protocol::MemberName;
use rueda_protocol::venue::clearing::{Act, Application, Case, CaseId, CaseState, Step, Verdict};
use rueda_protocol::wire::messages::Role;

/// Moves cases through their steps. The cases themselves are kept in the database.
pub(crate) struct CaseWorkflow<'a> {
    pub context: &'a Context<'a>,
    pub house: &'a mut House,
}

impl CaseWorkflow<'_> {
    /// Opens a case, at a broker's request or by order of the exchange.
    pub fn open(&mut self, by: Caller, application: &Application) -> Result<String> {
        check_text("reason", &application.reason, true)?;
        let trade = register::find_for(self.context.db, application.trade, by.broker())?;
        self.require_undisputed(&trade)?;
        let mut case = Case { cause: application.cause, ..self.new_case(&trade)? };
        case.correction = grounds::correction(self.context, &trade, application, case.is_late)?;
        let act = if by.role == Role::BROKER {
            require(application.responsible.is_none_or(|name| name == by.name), "whoever asks is responsible")?;
            case.needs_director = grounds::needs_director(self.context, &trade, application.cause)? || case.is_late;
            case.responsible = Some(by.name);
            let members = [trade.buyer.member(), trade.seller.member()];
            case.counterparty = members.into_iter().flatten().find(|&name| name != by.name);
            Act::REQUESTED
        } else {
            grounds::check_order(self.context, by, &trade, application)?;
            case.responsible = application.responsible;
            Act::ORDERED
        };
        self.proceed(case, by.name, act, &application.reason)
    }

    fn require_undisputed(&self, trade: &Trade) -> Result<()> {
        let id = trade.id();
        require(trade.busted_on.is_none(), format!("trade {id} has already been annulled or corrected"))?;
        cases::of_trade(self.context.db, id)?.iter().try_for_each(|case| {
            require(!case.state.is_open(), format!("case {} is already open for trade {id}", case.id))?;
            require(!peers::is_firm(case), format!("the two exchanges disagreed, so trade {id} is firm (MI 11)"))
        })
    }

    fn new_case(&self, trade: &Trade) -> Result<Case> {
        Ok(Case {
            id: cases::next_id(self.context.db)?,
            state: CaseState::AWAITING_BROKER,
            trade: trade.id(),
            other_leg: trade.other_leg,
            date: trade.date,
            symbol: trade.symbol(self.context.market),
            price: trade.traded.price,
            quantity: trade.traded.quantity,
            buyer: trade.buyer.broker,
            seller: trade.seller.broker,
            peer: trade.link.map(|link| link.peer),
            cause: Default::default(),
            correction: None,
            responsible: None,
            counterparty: None,
            is_late: grounds::is_late(self.context, trade),
            needs_director: false,
            replaced_by: None,
            steps: Vec::new(),
        })
    }

    /// MO 86: the other broker answers. If it declines, the floor director may still annul (MO 85, BPC 32).
    pub fn consent(&mut self, by: Caller, verdict: &Verdict) -> Result<String> {
        by.must_be(&[Role::BROKER])?;
        let mut case = self.awaiting(by, verdict, &[CaseState::AWAITING_BROKER])?;
        require(case.counterparty == Some(by.name), format!("case {} awaits the other broker", case.id))?;
        // Ruling: an agreement that is reached late needs the director, though the request was in time.
        case.needs_director |= !verdict.agrees || grounds::is_late(self.context, &self.trade(&case)?);
        self.proceed(case, by.name, if verdict.agrees { Act::CONSENTED } else { Act::DECLINED }, &verdict.reason)
    }

    /// MO 85, BPC 31: the floor director decides, always with reasons, and need not wait for the other broker.
    pub fn decide(&mut self, by: Caller, verdict: &Verdict) -> Result<String> {
        by.must_be(&[Role::DIRECTOR])?;
        check_text("reason", &verdict.reason, true)?;
        // The director may refuse at any stage, so that a silent peer or house cannot keep a case open for ever.
        let states = [
            CaseState::AWAITING_BROKER,
            CaseState::AWAITING_DIRECTOR,
            CaseState::AWAITING_HOUSE,
            CaseState::AWAITING_PEER,
        ];
        let case = self.awaiting(by, verdict, if verdict.agrees { &states[..2] } else { &states })?;
        self.proceed(case, by.name, if verdict.agrees { Act::APPROVED } else { Act::REFUSED }, &verdict.reason)
    }

    /// MO 87: a trade that the clearing house has accepted is annulled only if the house agrees.
    pub fn release(&mut self, by: Caller, verdict: &Verdict) -> Result<String> {
        by.must_be(&[Role::OPERATOR])?;
        let case = self.awaiting(by, verdict, &[CaseState::AWAITING_HOUSE])?;
        let act = if verdict.agrees { Act::HOUSE_CONSENTED } else { Act::HOUSE_REFUSED };
        self.proceed(case, by.name, act, &verdict.reason)
    }

    pub fn withdraw(&mut self, by: Caller, id: CaseId) -> Result<String> {
        let case = cases::find_for(self.context.db, id, by.broker())?;
        require(case.steps[0].by == by.name, format!("only {} may withdraw case {id}", case.steps[0].by))?;
        let is_ours_alone = case.state < CaseState::AWAITING_PEER && !case.has(Act::PEER_REQUESTED);
        require(is_ours_alone, format!("case {id} is {}, and can no longer be withdrawn", case.state))?;
        self.proceed(case, by.name, Act::WITHDRAWN, "")
    }

    fn awaiting(&self, by: Caller, verdict: &Verdict, states: &[CaseState]) -> Result<Case> {
        check_text("reason", &verdict.reason, !verdict.agrees)?;
        let case = cases::find_for(self.context.db, verdict.case, by.broker())?;
        if states.contains(&case.state) { Ok(case) } else { refuse(format!("case {} is {}", case.id, case.state)) }
    }

    fn trade(&self, case: &Case) -> Result<Trade> {
        register::find_for(self.context.db, case.trade, None)
    }

    fn legs(context: &Context<'_>, case: &Case) -> Result<Vec<Trade>> {
        [case.trade].into_iter().chain(case.other_leg).map(|id| register::find_for(context.db, id, None)).collect()
    }

    fn add_step(&self, case: &mut Case, by: MemberName, act: Act, reason: &str) {
        let sequence = self.context.sequence;
        let time = self.context.now;
        case.steps.push(Step { sequence, time, by, act, reason: reason.trim().into() });
    }

    /// Records a step, moves the case as far as it can go, and returns a summary with its new state.
    fn proceed(&mut self, mut case: Case, by: MemberName, act: Act, reason: &str) -> Result<String> {
        self.add_step(&mut case, by, act, reason);
        let before = case.state;
        case.state = self.next_state(&mut case)?;
        let trade = self.trade(&case)?;
        self.keep_peer_informed(&case, &trade, before)?;
        cases::save(self.context, &case, &trade)?;
        Ok(format!("case={} trade={} state={}", case.id, case.trade, case.state))
    }

    fn next_state(&mut self, case: &mut Case) -> Result<CaseState> {
        let has_any = |acts: &[Act]| acts.iter().any(|&act| case.has(act));
        let is_authorised = has_any(&[Act::ORDERED, Act::APPROVED]);
        if case.has(Act::EXECUTED) {
            return Ok(if case.correction.is_some() { CaseState::CORRECTED } else { CaseState::ANNULLED });
        } else if case.has(Act::WITHDRAWN) {
            return Ok(CaseState::WITHDRAWN);
        } else if has_any(&[Act::REFUSED, Act::HOUSE_REFUSED, Act::PEER_DISAGREED]) {
            return Ok(CaseState::REFUSED);
        } else if !is_authorised && case.counterparty.is_some() && !has_any(&[Act::CONSENTED, Act::DECLINED]) {
            return Ok(CaseState::AWAITING_BROKER);
        } else if !is_authorised && case.needs_director {
            return Ok(CaseState::AWAITING_DIRECTOR);
        }
        // Once the peer has been asked it may have annulled, so the house is not asked again.
        let held = if case.state == CaseState::AWAITING_PEER { None } else { self.ask_house(case)? };
        let awaits_peer = case.peer.is_some() && !case.has(Act::PEER_AGREED) && !case.has(Act::PEER_REQUESTED);
        Ok(held.unwrap_or(if awaits_peer { CaseState::AWAITING_PEER } else { CaseState::EXECUTING }))
    }

    /// The state that the clearing house's answer puts the case in, or `None` if the house lets it go on.
    fn ask_house(&mut self, case: &mut Case) -> Result<Option<CaseState>> {
        let mut held = None;
        for leg in Self::legs(self.context, case)? {
            match self.house.consent(self.context, &leg)? {
                Consent::Ask if !case.has(Act::HOUSE_CONSENTED) => held = Some(CaseState::AWAITING_HOUSE),
                Consent::Ask | Consent::Given => {}
                Consent::Refused(why) => {
                    self.add_step(case, MemberName::default(), Act::HOUSE_REFUSED, &why);
                    return Ok(Some(CaseState::REFUSED));
                }
            }
        }
        Ok(held)
    }
}
