//! The demo's remate, tender, forwards and loans. The simulated brokers answer them as they appear on the feed.

use super::Demo;
use anyhow::Result;
use jiff::civil::time;
use rueda_protocol::venue::directive::Directive;
use rueda_protocol::venue::reference::{Calendar, Profile};
use rueda_protocol::venue::remate::Schedule;
use rueda_protocol::wire::messages::{
    Board, CallTender, Condition, Inscribe, Message, NewOrder, RemateKind, Side, TenderMode,
};
use rueda_protocol::{ClientOrderId, Days, Price, Quantity, RemateId};

/// Far above the ids of the brokers' other orders.
const FIRST_ID: u64 = 1 << 40;
/// The simulated clock moves in large steps, and an offer must stay open for several of them.
const SLOW_TIMER_SECONDS: u32 = 600;

impl Demo {
    pub(super) fn start_off_book_trading(&mut self) -> Result<()> {
        let kind = if self.profile == Profile::Bpc { RemateKind::INDIVIDUAL } else { RemateKind::CONCURRENT };
        let mut schedule = Schedule::new("MORNING".parse()?, kind, self.zone.instant(self.date, time(11, 0, 0, 0)));
        schedule.timer_seconds = Some(SLOW_TIMER_SECONDS);
        schedule.duration_seconds = Some(3 * SLOW_TIMER_SECONDS);
        self.exchanges[0].operate(|operator| operator.direct(Directive::ScheduleRemate(schedule)))?;

        let terms = |number: usize, side: Side| {
            let share = &self.market.shares[number % self.market.shares.len()];
            NewOrder::limit(
                ClientOrderId(FIRST_ID + number as u64),
                share.security,
                side,
                Quantity(5000),
                share.previous_close,
            )
        };
        let mut requests: Vec<Message> =
            (0..3).map(|number| Inscribe::new(terms(number, Side::SELL), RemateId(1)).into()).collect();
        if self.profile == Profile::Bec {
            let calendar = Calendar::santiago();
            let business_day =
                |days: i16| calendar.business_days_from(self.date.plus_days(days)).next().unwrap_or(self.date);
            let ends = self.zone.instant(business_day(1), time(12, 0, 0, 0));
            requests
                .push(CallTender::new(terms(3, Side::BUY), TenderMode::PRORATA, ends).with_totals_shown(true).into());
            let boards =
                [(Board::SIMULTANEA, Condition::PH), (Board::FORWARD, Condition::OP), (Board::LOAN, Condition::OP)];
            // A buy and a sell that trade, and another that rests.
            for (number, ((board, condition), side)) in (4..)
                .zip(boards.into_iter().flat_map(|board| [Side::BUY, Side::SELL, Side::BUY].map(|side| (board, side))))
            {
                let mut order = terms(0, side).with_board(board).with_condition(condition);
                order.client_order_id = ClientOrderId(FIRST_ID + number);
                order.price = Price(4500);
                requests.push(order.into_request(Days(business_day(30).days_since(self.date)), false));
            }
        }
        let traders = &mut self.exchanges[0].traders;
        let count = traders.len();
        requests.iter().enumerate().try_for_each(|(turn, request)| traders[turn % count].ask(*request).map(drop))
    }
}
