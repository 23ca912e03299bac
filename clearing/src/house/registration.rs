//! How a trade comes into the house, and how it leaves before it settles (SCL 8, 9, 13, 14).

use super::netting::{Batch, chamber_of, check_trade, is_forward};
use super::parameters::Registration;
use super::trades::{BUYER, Deal, SELLER, State};
use super::{At, House, Outcome, close};
use rueda_protocol::Symbol;
use rueda_protocol::clearing::house::{Chamber, OutsideTrade, Party, TradeKey};
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

/// SCL 9.2: the agent is told after this many cycles.
const CYCLES_TO_WARN: u32 = 2;

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Pending {
    pub deal: Deal,
    pub batch: Batch,
    cycles: u32,
    /// Which sides lacked collateral when it was last tried.
    pub lacking: [bool; 2],
}

impl House {
    /// Takes in a trade that it has not seen, and says what became of it.
    pub(super) fn take_in(
        &mut self,
        at: At,
        trade: &OutsideTrade,
        local: Option<u64>,
        is_clearable: bool,
    ) -> Outcome<State> {
        let mut deal = Deal {
            id: self.next_id(|last| &mut last.trade),
            key: trade.key,
            local,
            date: trade.date,
            time: trade.time,
            symbol: trade.symbol,
            quantity: trade.quantity.get().into(),
            amount: trade.amount,
            is_spot: trade.condition.is_spot() && !trade.simultanea,
            sets_close: close::sets_close(at, trade),
            brokers: trade.brokers,
            parties: trade.brokers.map(Party::direct),
            chamber: chamber_of(trade, self.parameters()).filter(|_| is_clearable),
            settles: trade.settles,
            state: State::Excluded,
        };
        self.count_price(at, &deal, Decimal::ONE);
        if is_forward(trade) {
            self.open_forward(at, &mut deal, trade.operators)?;
            return Ok(deal.state);
        }
        let batch = deal.batch().filter(|&batch| self.is_before_cut_off(at, batch));
        match batch.zip(self.assign(at, &deal, trade.operators)) {
            Some((batch, parties)) => {
                deal.parties = parties;
                self.register_or_hold(at, &mut deal, batch);
            }
            None => deal.chamber = None,
        }
        deal.insert(at.db)?;
        Ok(deal.state)
    }

    /// SCL 9.1: each side goes to the first of its agents that can take it, else to its first.
    pub(super) fn assign(&mut self, at: At, deal: &Deal, clients: [rueda_protocol::Account; 2]) -> Option<[Party; 2]> {
        let [buyer, seller] = [BUYER, SELLER].map(|side| {
            let candidates = self.candidates(at.today, deal.brokers[side], clients[side]);
            let able = candidates.iter().find(|&&party| candidates.len() == 1 || self.can_take(at, party, deal));
            able.or(candidates.first()).copied()
        });
        Some([buyer?, seller?])
    }

    fn can_take(&mut self, at: At, party: Party, deal: &Deal) -> bool {
        !self.is_suspended(party)
            && (self.parameters().registration == Registration::Automatic
                || Some(self.guarantee_for(deal.symbol, deal.chamber, deal.quantity))
                    <= self.free_collateral(at, party))
    }

    fn register_or_hold(&mut self, at: At, deal: &mut Deal, batch: Batch) {
        self.open_batch(at, batch);
        let lacking = deal.parties.map(|party| !self.can_take(at, party, deal));
        if lacking == [false; 2] {
            return self.register_deal(at, deal, batch);
        }
        deal.state = State::Pending;
        self.pending.insert(deal.id, Pending { deal: *deal, batch, cycles: 0, lacking });
        if self.general.next_cycle.is_none() {
            self.plan_cycle(at);
            self.plan(at);
        }
    }

    fn register_deal(&mut self, at: At, deal: &mut Deal, batch: Batch) {
        deal.state = State::Registered;
        self.count_in(deal, batch, Decimal::ONE);
        self.count_sides(at, deal.parties);
    }

    /// Adds a trade to the nets, or with -1 takes it out, and keeps the free collateral up to date.
    pub(super) fn count_in(&mut self, deal: &Deal, batch: Batch, sign: Decimal) {
        let exposures = |house: &Self| {
            deal.parties.map(|party| house.free.contains_key(&party).then(|| house.exposure(party, deal.symbol)))
        };
        let before = exposures(self);
        self.net(batch, deal.parties, deal.symbol, deal.quantity * sign, deal.amount * sign);
        *self.batches.or_default(batch) += if sign.is_sign_positive() { 1 } else { -1 };
        for ((party, before), after) in deal.parties.into_iter().zip(before).zip(exposures(self)) {
            if let (Some(Some(free)), Some(before), Some(after)) = (self.free.get_mut(&party), before, after) {
                *free -= after - before;
            }
        }
    }

    fn plan_cycle(&mut self, at: At) {
        let period = Duration::from_secs(60 * u64::from(self.parameters().cycle_minutes));
        self.general_mut().next_cycle = (!self.pending.is_empty()).then_some(at.now + period);
    }

    /// SCL 9.2: each security's pending trades as one net, then what is left one by one, oldest first.
    pub(super) fn run_cycle(&mut self, at: At) -> Outcome {
        let mut by_security: BTreeMap<Symbol, Vec<Pending>> = BTreeMap::new();
        for pending in self.pending.values() {
            by_security.entry(pending.deal.symbol).or_default().push(*pending);
        }
        for (symbol, group) in by_security {
            if self.can_take_net(at, symbol, &group) {
                group.into_iter().try_for_each(|pending| self.register_pending(at, pending))?;
            }
        }
        let mut late = BTreeSet::new();
        for mut pending in self.pending.copies_where(|_| true) {
            pending.lacking = pending.deal.parties.map(|party| !self.can_take(at, party, &pending.deal));
            pending.cycles += 1;
            if pending.lacking == [false; 2] {
                self.register_pending(at, pending)?;
                continue;
            }
            late.extend(pending.culprits().filter(|_| pending.cycles == CYCLES_TO_WARN));
            self.pending.insert(pending.deal.id, pending);
        }
        for party in late {
            self.notify(at, Some(party), "trades have waited two netting cycles for collateral".into());
        }
        self.plan_cycle(at);
        Ok(())
    }

    fn can_take_net(&mut self, at: At, symbol: Symbol, group: &[Pending]) -> bool {
        let mut nets: BTreeMap<Party, BTreeMap<Batch, Decimal>> = BTreeMap::new();
        for Pending { deal, batch, .. } in group {
            for (party, units) in deal.parties.into_iter().zip([deal.quantity, -deal.quantity]) {
                *nets.entry(party).or_default().entry(*batch).or_default() += units;
            }
        }
        nets.into_iter().all(|(party, nets)| {
            let needs = nets.iter().map(|(batch, net)| self.guarantee_for(symbol, Some(batch.chamber), net.abs()));
            !self.is_suspended(party) && Some(needs.sum::<Decimal>()) <= self.free_collateral(at, party)
        })
    }

    fn register_pending(&mut self, at: At, Pending { mut deal, batch, .. }: Pending) -> Outcome {
        self.pending.remove(deal.id);
        self.register_deal(at, &mut deal, batch);
        Ok(deal.save(at.db)?)
    }

    /// SCL 9.3: after a last cycle, rejects what is pending: in one batch, or in all.
    pub(super) fn reject_pending(&mut self, at: At, batch: Option<Batch>) -> Outcome {
        let is_due = |pending: &Pending| batch.is_none_or(|batch| batch == pending.batch);
        if self.pending.values().any(is_due) {
            self.run_cycle(at)?;
        }
        let mut counts: BTreeMap<Party, u64> = BTreeMap::new();
        let mut culprits = BTreeSet::new();
        for mut pending in self.pending.copies_where(is_due) {
            self.pending.remove(pending.deal.id);
            pending.deal.state = State::Rejected;
            pending.deal.save(at.db)?;
            BTreeSet::from(pending.deal.parties).into_iter().for_each(|party| *counts.entry(party).or_default() += 1);
            culprits.extend(pending.culprits());
        }
        for (party, count) in counts {
            self.notify(at, Some(party), format!("rejected trades, to be settled bilaterally: {count}"));
        }
        for party in culprits {
            self.fine_uf(at, party, self.parameters().rejection_fine_uf, "trades rejected for want of collateral");
        }
        Ok(())
    }

    /// SCL 8: all of a file's trades, or none.
    pub(super) fn load_trades(&mut self, at: At, trades: &[OutsideTrade]) -> Outcome<String> {
        self.check_open()?;
        let (mut loaded, mut excluded) = (0, 0);
        for trade in trades {
            let key = trade.key;
            check_trade(trade).map_err(|fault| refusal!("trade {key}: {fault}"))?;
            require!(trade.date <= at.today, "trade {key}: trade_date is after today, {}", at.today);
            if let Some(Deal { symbol, quantity, amount, .. }) = Deal::find(at.db, key)? {
                let is_same = (symbol, quantity, amount) == (trade.symbol, trade.quantity.get().into(), trade.amount);
                require!(is_same, "trade {key} is already known, with other terms");
                continue;
            }
            require!(key.exchange != at.market.rules.mic, "trade {key} bears this venue's code, and was not made here");
            loaded += 1;
            excluded += usize::from(self.take_in(at, trade, None, true)? == State::Excluded);
        }
        Ok(format!("loaded={loaded} repeated={} excluded={excluded}", trades.len() - loaded))
    }

    pub(super) fn deal(&self, at: At, key: TradeKey) -> Outcome<Deal> {
        Deal::find(at.db, key)?.ok_or_else(|| refusal!("the clearing house has no trade {key}"))
    }

    /// The batch whose nets hold this trade now.
    pub(super) fn open_batch_of(&self, deal: &Deal) -> Option<Batch> {
        deal.batch().filter(|&batch| deal.state == State::Registered && self.batches.get(batch).is_some())
    }

    pub(super) fn check_unsettled(&self, deal: &Deal) -> Outcome {
        let has_gone =
            deal.state == State::Matured || (deal.state == State::Registered && self.open_batch_of(deal).is_none());
        require!(!has_gone, "trade {} has already gone to settlement", deal.key);
        Ok(())
    }

    /// SCL 13.
    pub(super) fn annul(&mut self, at: At, mut deal: Deal) -> Outcome<String> {
        self.check_unsettled(&deal)?;
        require!(deal.state != State::Annulled, "trade {} is already annulled", deal.key);
        self.withdraw_deal(at, &deal, "annulled");
        self.count_price(at, &deal, Decimal::NEGATIVE_ONE);
        deal.state = State::Annulled;
        deal.save(at.db)?;
        self.uncount_close(at, &deal)?;
        Ok(format!("trade={} state=annulled", deal.key))
    }

    fn withdraw_deal(&mut self, at: At, deal: &Deal, outcome: &str) {
        if let Some(batch) = self.open_batch_of(deal) {
            self.count_in(deal, batch, Decimal::NEGATIVE_ONE);
        }
        self.pending.remove(deal.id);
        self.cancel_forward(at, deal.id, outcome);
    }

    /// SCL 14: the trade leaves the netting, and is guaranteed and settled on its own.
    pub(super) fn register_bilateral(&mut self, at: At, key: TradeKey) -> Outcome<String> {
        let old = self.deal(at, key)?;
        self.check_unsettled(&old)?;
        require!(!matches!(old.state, State::Annulled | State::Forward), "trade {key} is {}", old.state.word());
        let is_there = old.chamber == Some(Chamber::Bilateral) && old.state == State::Registered;
        require!(!is_there, "trade {key} is already in the bilateral register");
        let parties = [self.resolve(old.parties[BUYER])?, self.resolve(old.parties[SELLER])?];
        let mut deal = Deal { chamber: Some(Chamber::Bilateral), parties, ..old };
        let batch = Batch { date: deal.settles, chamber: Chamber::Bilateral, lot: deal.id };
        require!(self.is_before_cut_off(at, batch), "trade {key} is past its cut-off");
        self.withdraw_deal(at, &old, "bilateral");
        if old.state == State::Registered {
            self.open_batch(at, batch);
            self.count_in(&deal, batch, Decimal::ONE);
        } else {
            self.register_or_hold(at, &mut deal, batch);
        }
        deal.save(at.db)?;
        Ok(format!("trade={key} chamber=bilateral state={}", deal.state.word()))
    }

    /// What a party could still register against. `None` while it lacks its minimum.
    fn free_collateral(&mut self, at: At, party: Party) -> Option<Decimal> {
        if !self.free.contains_key(&party) {
            let level = self.levels(at, party);
            let spare = level.posted - level.additional - level.for_indirects;
            self.free.insert(party, (spare >= level.minimum).then_some(spare - level.operational));
        }
        self.free[&party]
    }
}

impl Pending {
    fn culprits(&self) -> impl Iterator<Item = Party> + use<> {
        self.deal.parties.into_iter().zip(self.lacking).filter_map(|(party, lacks)| lacks.then_some(party))
    }
}
