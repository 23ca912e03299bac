//! Alarms tell the operators of a missing rate, a calendar that has run out, a peer that has misbehaved, or a hold.

use crate::market::Market;
use rueda_protocol::wire::messages::{Alarm, AlarmKind, Condition, Flag};
use rueda_protocol::{Date, MemberName};
use serde::{Deserialize, Serialize};

/// The alarms that are raised now.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct Alarms(Vec<Alarm>);

/// Raises and clears the alarms about reference data and holds. Those about peers stay as they are.
pub(crate) fn review_alarms(market: &mut Market) {
    let peer_alarms = market.alarms.0.iter().filter(|alarm| alarm.kind == AlarmKind::PEER_FAULT);
    let faults = peer_alarms.map(|alarm| (alarm.subject, alarm.date)).collect();
    set_peer_alarms(market, faults);
}

/// Reviews every alarm. `faults` has each peer at fault, with the date of its last impossible answer.
pub(crate) fn set_peer_alarms(market: &mut Market, faults: Vec<(MemberName, Date)>) {
    let raised = |kind: AlarmKind, date: Date, subject: MemberName| Alarm { kind, date, raised: Flag::YES, subject };
    let missing = missing_data(market).into_iter().map(|(kind, date)| raised(kind, date, MemberName::default()));
    let faults = faults.into_iter().map(|(peer, date)| raised(AlarmKind::PEER_FAULT, date, peer));
    let held = market.holds.alarms().map(|kind| raised(kind, market.day.date(), MemberName::default()));
    let before = std::mem::replace(&mut market.alarms.0, missing.chain(faults).chain(held).collect());
    let after = &market.alarms.0;
    for &alarm in before.iter().filter(|alarm| !after.contains(alarm)) {
        market.output.emit(Alarm { raised: Flag::NO, ..alarm });
    }
    for &alarm in after.iter().filter(|alarm| !before.contains(alarm)) {
        market.output.emit(alarm);
    }
}

/// What today's trading needs and does not have.
fn missing_data(market: &Market) -> Vec<(AlarmKind, Date)> {
    let today = market.day.date();
    let mut missing = Vec::new();
    if market.day.has_timetable() || market.rules().always_open {
        let mut uf_dates = vec![today];
        if market.listings.listed().any(|listing| listing.instrument.indexed) {
            uf_dates.extend([Condition::PM, Condition::CN].map(|condition| market.day.settlement(condition)));
        }
        uf_dates.retain(|&date| market.uf(date).is_err());
        missing.extend(uf_dates.into_iter().map(|date| (AlarmKind::UF_MISSING, date)));
        if market.listings.listed().any(|listing| market.pesos_per(listing.instrument.currency, today).is_err()) {
            missing.push((AlarmKind::DOLLAR_MISSING, today));
        }
    }
    let last_settlement = market.day.settlement(Condition::CN);
    if !market.calendar().covers(last_settlement) {
        missing.push((AlarmKind::CALENDAR_EXHAUSTED, last_settlement));
    }
    missing
}
