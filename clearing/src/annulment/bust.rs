//! Having the matcher carry out an approved case, and closing the case when it has.

use super::{CaseWorkflow, cases, peers};
use crate::register::{self, Trade};
use crate::{Context, Result};
use rueda_protocol::venue::after_trade::{Bust, Correction, Restatement};
use rueda_protocol::venue::clearing::{Act, CaseState};
use rueda_protocol::venue::directive::Directive;
use rueda_protocol::wire::messages::PricesRestated;
use rueda_protocol::{MemberName, Price, TradeId};

/// The notes that peers have yet to be sent, and the next bust for the matcher.
pub(crate) fn wanted(context: &Context<'_>) -> Result<Vec<Directive>> {
    let mut wanted = peers::unsent(context.db)?;
    // Only one bust at a time, because each restates the prices that the previous one has left.
    if let Some(case) = cases::open(context.db)?.into_iter().find(|case| case.state == CaseState::EXECUTING)
        && let Some(trade) = CaseWorkflow::legs(context, &case)?.into_iter().find(|leg| leg.busted_on.is_none())
    {
        let date = trade.date;
        let correction = case.correction;
        let restatement = restate(context, &trade, correction)?;
        wanted.push(Directive::Bust(Box::new(Bust { trade: trade.traded, date, correction, restatement })));
    }
    Ok(wanted)
}

/// MO 104: the day's open, high, low and last prices without the busted trade. `None` if it cannot affect them.
fn restate(context: &Context<'_>, busted: &Trade, correction: Option<Correction>) -> Result<Option<Restatement>> {
    let kind = busted.traded.kind;
    let security = busted.traded.security;
    let corrected = correction.filter(|new| kind.sets_price(new.condition)).map(|new| (busted.place(), new.price));
    if busted.date != context.market.day.date || !(kind.sets_price(busted.traded.condition) || corrected.is_some()) {
        return Ok(None);
    }
    let mut first = corrected;
    let mut last = corrected;
    let mut as_of = TradeId(0);
    let mut high = corrected.map(|(_, price)| price);
    let mut low = corrected.map(|(_, price)| price);
    register::each_of_day(context.db, busted.date, |trade| {
        let traded = &trade.traded;
        let mark = (trade.place(), trade.traded.price);
        if traded.security == security && traded.kind.sets_price(traded.condition) {
            as_of = trade.id();
            if trade.busted_on.is_none() && trade.id() != busted.id() {
                first = Some(first.map_or(mark, |first| first.min(mark)));
                last = last.max(Some(mark));
                low = Some(low.map_or(mark.1, |low| low.min(mark.1)));
                high = high.max(Some(mark.1));
            }
        }
        Ok(())
    })?;
    let [open, last] = [first, last].map(|mark| mark.map_or(Price::NULL, |(_, price)| price));
    let [high, low] = [high, low].map(|price| price.unwrap_or(Price::NULL));
    Ok(Some(Restatement { prices: PricesRestated { open, high, low, last, security }, as_of }))
}

impl CaseWorkflow<'_> {
    /// Closes a trade's case once the matcher has busted all of its legs.
    pub fn executed(&mut self, trade: &Trade, replacement: Option<TradeId>) -> Result<()> {
        let Some(mut case) = cases::of_trade(self.context.db, trade.id())?.pop() else { return Ok(()) };
        if Self::legs(self.context, &case)?.iter().all(|leg| leg.busted_on.is_some()) {
            case.replaced_by = replacement;
            self.proceed(case, MemberName::default(), Act::EXECUTED, "")?;
        }
        Ok(())
    }

    pub fn directive_refused(&mut self, directive: &Directive, why: &str) -> Result<()> {
        match directive {
            Directive::TellPeer { peer, note } => self.mark_note_sent(*peer, note),
            Directive::Bust(bust) => match cases::of_trade(self.context.db, bust.trade.trade_id)?.pop() {
                Some(case) if case.state == CaseState::EXECUTING => {
                    self.proceed(case, MemberName::default(), Act::REFUSED, why).map(drop)
                }
                _ => Ok(()),
            },
            _ => Ok(()),
        }
    }
}
