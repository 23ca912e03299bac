//! Having the matcher carry out an approved case, and closing the case when it has.

use super::{Office, cases, peers};
use crate::register::{self, Trade};
use crate::{Context, Result};
use rueda_protocol::after_trade::{Bust, Correction, Restatement};
use rueda_protocol::clearing::{Act, CaseState};
use rueda_protocol::directive::Directive;
use rueda_protocol::messages::PricesRestated;
use rueda_protocol::{MemberName, Price, TradeId};

pub(crate) fn wanted(context: &Context<'_>) -> Result<Vec<Directive>> {
    let mut wanted = peers::unsent(context.db)?;
    // One at a time, because each restates the prices that the last has left.
    if let Some(case) = cases::open(context.db)?.into_iter().find(|case| case.state == CaseState::EXECUTING)
        && let Some(trade) = Office::legs(context, &case)?.into_iter().find(|leg| leg.busted_on.is_none())
    {
        let (date, correction) = (trade.date, case.correction);
        let restatement = restate(context, &trade, correction)?;
        wanted.push(Directive::Bust(Box::new(Bust { trade: trade.traded, date, correction, restatement })));
    }
    Ok(wanted)
}

/// MO 104: the day's prices are those of the trades that stand.
fn restate(context: &Context<'_>, busted: &Trade, correction: Option<Correction>) -> Result<Option<Restatement>> {
    let (kind, security) = (busted.traded.kind, busted.traded.security);
    let corrected = correction.filter(|new| kind.sets_price(new.condition)).map(|new| (busted.place(), new.price));
    if busted.date != context.market.day.date || !(kind.sets_price(busted.traded.condition) || corrected.is_some()) {
        return Ok(None);
    }
    let (mut first, mut last, mut as_of) = (corrected, corrected, TradeId(0));
    let (mut high, mut low) = (corrected.map(|(_, price)| price), corrected.map(|(_, price)| price));
    register::each_of_day(context.db, busted.date, |trade| {
        let (traded, mark) = (&trade.traded, (trade.place(), trade.traded.price));
        if traded.security == security && traded.kind.sets_price(traded.condition) {
            as_of = trade.id();
            if trade.busted_on.is_none() && trade.id() != busted.id() {
                (first, last) = (Some(first.map_or(mark, |first| first.min(mark))), last.max(Some(mark)));
                (low, high) = (Some(low.map_or(mark.1, |low| low.min(mark.1))), high.max(Some(mark.1)));
            }
        }
        Ok(())
    })?;
    let [open, last] = [first, last].map(|mark| mark.map_or(Price::NULL, |(_, price)| price));
    let [high, low] = [high, low].map(|price| price.unwrap_or(Price::NULL));
    Ok(Some(Restatement { prices: PricesRestated { open, high, low, last, security }, as_of }))
}

impl Office<'_> {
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
            Directive::TellPeer { peer, note } => self.told(*peer, note),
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
