//! How a trade comes into the house, and how it leaves before it settles (SCL 8, 9, 13, 14).

use crate::Result;
use crate::house::House;
use crate::house::at::At;
use crate::house::chambers::{chamber_of, is_forward};
use crate::house::parameters::Registration;
use crate::house::positions::{Batch, check_trade};
use crate::house::securities::PriceChange;
use crate::house::securities::sets_close;
use crate::house::trades::{BUYER, Deal, Pending, SELLER, State};
use rueda_protocol::venue::clearing::house::{Chamber, OutsideTrade, Party, TradeKey};
use rueda_protocol::{Account as Client, Symbol};
use rust_decimal::Decimal;
use std::collections::{BTreeMap, BTreeSet};

/// The trade with this key, or a refusal.
fn find_deal(at: At, key: TradeKey) -> Result<Deal> {
    Deal::find(at.db, key)?.ok_or_else(|| refusal!("the clearing house has no trade {key}"))
}

impl House {
    /// Receives a new trade, and returns what became of it. `local` is its number in this venue's register.
    pub(in crate::house) fn receive_trade(
        &mut self,
        at: At,
        trade: &OutsideTrade,
        local: Option<u64>,
        is_clearable: bool,
    ) -> Result<State> {
        let mut deal = Deal {
            id: self.trades.next_id(),
            key: trade.key,
            local,
            date: trade.date,
            time: trade.time,
            symbol: trade.symbol,
            quantity: trade.quantity.get().into(),
            amount: trade.amount,
            is_spot: trade.condition.is_spot() && !trade.simultanea,
            sets_close: sets_close(at, trade),
            brokers: trade.brokers,
            parties: trade.brokers.map(Party::direct),
            chamber: chamber_of(trade, self.parameters.current()).filter(|_| is_clearable),
            settles: trade.settles,
            state: State::Excluded,
        };
        self.apply_to_prices(at, &deal, Decimal::ONE);
        if is_forward(trade) {
            self.open_forward(at, &mut deal, trade.operators)?;
            return Ok(deal.state);
        }
        let batch =
            deal.batch().filter(|&batch| self.positions.is_before_cut_off(at, self.parameters.current(), batch));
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

    /// SCL 8: receives all the trades of another exchange's file, or none.
    pub(in crate::house) fn load_trades(&mut self, at: At, trades: &[OutsideTrade]) -> Result<String> {
        self.agents.require_any()?;
        let mut loaded = 0;
        let mut excluded = 0;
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
            excluded += usize::from(self.receive_trade(at, trade, None, true)? == State::Excluded);
        }
        Ok(format!("loaded={loaded} repeated={} excluded={excluded}", trades.len() - loaded))
    }

    /// Adds a trade to the day's prices, or with a `sign` of -1 takes it out.
    fn apply_to_prices(&mut self, at: At, deal: &Deal, sign: Decimal) {
        match self.securities.apply_trade(at, &self.timetable, deal, sign) {
            PriceChange::None => {}
            PriceChange::Close => self.forwards.invalidate_margins(),
            PriceChange::FirstPrice => self.invalidate_caches(),
        }
    }

    /// SCL 9.1: each side goes to the first of its agents that can take it, or else to its preferred one.
    pub(in crate::house) fn assign(&mut self, at: At, deal: &Deal, clients: [Client; 2]) -> Option<[Party; 2]> {
        let [buyer, seller] = [BUYER, SELLER].map(|side| {
            let candidates = self.agents.candidates(at.today, deal.brokers[side], clients[side]);
            let able = candidates.iter().find(|&&party| candidates.len() == 1 || self.can_take(at, party, deal));
            able.or(candidates.first()).copied()
        });
        Some([buyer?, seller?])
    }

    /// Whether a party is not suspended and, under gross registration, has the free collateral for a trade.
    fn can_take(&mut self, at: At, party: Party, deal: &Deal) -> bool {
        !self.agents.is_suspended(party)
            && (self.parameters.current().registration == Registration::Automatic
                || Some(self.valuation().guarantee_for(deal.symbol, deal.chamber, deal.quantity))
                    <= self.free_collateral(at, party))
    }

    /// The collateral that a party has left for new trades, or `None` while it lacks its minimum guarantee.
    fn free_collateral(&mut self, at: At, party: Party) -> Option<Decimal> {
        if let Some(free) = self.collateral.cached_free(party) {
            return free;
        }
        let free = self.requirements().levels(at, party).free();
        self.collateral.cache_free(party, free);
        free
    }

    pub(in crate::house) fn open_batch(&mut self, at: At, batch: Batch) {
        if self.positions.open(batch) {
            self.plan(at);
        }
    }

    fn register_or_hold(&mut self, at: At, deal: &mut Deal, batch: Batch) {
        self.open_batch(at, batch);
        let lacking = deal.parties.map(|party| !self.can_take(at, party, deal));
        if lacking == [false; 2] {
            return self.register_deal(at, deal, batch);
        }
        deal.state = State::Pending;
        self.trades.hold(*deal, batch, lacking);
        if self.timetable.schedule().next_cycle.is_none() {
            self.plan_cycle(at);
            self.plan(at);
        }
    }

    fn register_deal(&mut self, at: At, deal: &mut Deal, batch: Batch) {
        deal.state = State::Registered;
        self.apply_to_nets(deal, batch, Decimal::ONE);
        self.charges.accrue_tariff(at, deal.parties);
    }

    /// Adds a trade to the nets, or with a `sign` of -1 takes it out, and keeps the cached free collateral right.
    pub(in crate::house) fn apply_to_nets(&mut self, deal: &Deal, batch: Batch, sign: Decimal) {
        let exposures = |house: &Self| {
            let exposure = |party| house.requirements().exposure(party, deal.symbol);
            deal.parties.map(|party| house.collateral.cached_free(party).map(|_| exposure(party)))
        };
        let before = exposures(self);
        self.positions.apply_trade(deal, batch, sign);
        for ((party, before), after) in deal.parties.into_iter().zip(before).zip(exposures(self)) {
            if let (Some(before), Some(after)) = (before, after) {
                self.collateral.reduce_free(party, after - before);
            }
        }
    }

    fn plan_cycle(&mut self, at: At) {
        self.timetable.plan_cycle(at, self.parameters.current(), self.trades.has_pending());
    }

    /// SCL 9.2: a netting cycle tries each security's pending trades as one net, then the rest singly, oldest first.
    pub(in crate::house) fn run_cycle(&mut self, at: At) -> Result<()> {
        for (symbol, group) in self.trades.pending_by_security() {
            if self.can_take_net(at, symbol, &group) {
                group.into_iter().try_for_each(|pending| self.register_pending(at, pending))?;
            }
        }
        let mut late = BTreeSet::new();
        for pending in self.trades.pending_in(None) {
            let lacking = pending.deal.parties.map(|party| !self.can_take(at, party, &pending.deal));
            if lacking == [false; 2] {
                self.register_pending(at, pending)?;
            } else {
                late.extend(self.trades.hold_again(pending, lacking));
            }
        }
        for party in late {
            self.notices.post(at, Some(party), "trades have waited two netting cycles for collateral".into());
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
            let needs =
                nets.iter().map(|(batch, net)| self.valuation().guarantee_for(symbol, Some(batch.chamber), net.abs()));
            !self.agents.is_suspended(party) && Some(needs.sum::<Decimal>()) <= self.free_collateral(at, party)
        })
    }

    fn register_pending(&mut self, at: At, Pending { mut deal, batch, .. }: Pending) -> Result<()> {
        self.trades.remove_pending(deal.id);
        self.register_deal(at, &mut deal, batch);
        Ok(deal.save(at.db)?)
    }

    /// SCL 9.3: runs a last netting cycle, then rejects the trades still pending in one batch, or with `None` in all.
    pub(in crate::house) fn reject_pending(&mut self, at: At, batch: Option<Batch>) -> Result<()> {
        if !self.trades.pending_in(batch).is_empty() {
            self.run_cycle(at)?;
        }
        let mut counts: BTreeMap<Party, u64> = BTreeMap::new();
        let mut unfunded = BTreeSet::new();
        for mut pending in self.trades.pending_in(batch) {
            self.trades.remove_pending(pending.deal.id);
            pending.deal.state = State::Rejected;
            pending.deal.save(at.db)?;
            for party in BTreeSet::from(pending.deal.parties) {
                *counts.entry(party).or_default() += 1;
            }
            unfunded.extend(pending.unfunded());
        }
        for (party, count) in counts {
            self.notices.post(at, Some(party), format!("rejected trades, to be settled bilaterally: {count}"));
        }
        let fine_uf = self.parameters.current().rejection_fine_uf;
        for party in unfunded {
            self.biller().fine_uf(at, party, fine_uf, "trades rejected for want of collateral");
        }
        Ok(())
    }

    /// Annuls a trade from another exchange's file. This venue's own trades are annulled through a case.
    pub(in crate::house) fn annul_outside_trade(&mut self, at: At, key: TradeKey) -> Result<String> {
        let deal = find_deal(at, key)?;
        require!(deal.local.is_none(), "trade {key} is this venue's, so annul it with `rueda trade`");
        self.annul(at, deal)
    }

    /// SCL 13: takes an annulled trade out of the nets and the prices.
    pub(in crate::house) fn annul(&mut self, at: At, mut deal: Deal) -> Result<String> {
        self.positions.check_unsettled(&deal)?;
        require!(deal.state != State::Annulled, "trade {} is already annulled", deal.key);
        self.withdraw_deal(at, &deal, "annulled");
        self.apply_to_prices(at, &deal, Decimal::NEGATIVE_ONE);
        deal.state = State::Annulled;
        deal.save(at.db)?;
        self.securities.revert_close(at, &deal)?;
        Ok(format!("trade={} state=annulled", deal.key))
    }

    /// Takes a trade out of the nets, the pending trades or the forwards, wherever it is.
    fn withdraw_deal(&mut self, at: At, deal: &Deal, outcome: &str) {
        if let Some(batch) = self.positions.open_batch_of(deal) {
            self.apply_to_nets(deal, batch, Decimal::NEGATIVE_ONE);
        }
        self.trades.remove_pending(deal.id);
        self.forwards.cancel(at, deal.id, outcome);
    }

    /// SCL 14: the trade leaves the netting, and is guaranteed and settled on its own.
    pub(in crate::house) fn register_bilateral(&mut self, at: At, key: TradeKey) -> Result<String> {
        let old = find_deal(at, key)?;
        self.positions.check_unsettled(&old)?;
        require!(!matches!(old.state, State::Annulled | State::Forward), "trade {key} is {}", old.state.word());
        let is_there = old.chamber == Some(Chamber::Bilateral) && old.state == State::Registered;
        require!(!is_there, "trade {key} is already in the bilateral register");
        let parties = [self.agents.resolve(old.parties[BUYER])?, self.agents.resolve(old.parties[SELLER])?];
        let mut deal = Deal { chamber: Some(Chamber::Bilateral), parties, ..old };
        let batch = Batch { date: deal.settles, chamber: Chamber::Bilateral, trade: deal.id };
        require!(
            self.positions.is_before_cut_off(at, self.parameters.current(), batch),
            "trade {key} is past its cut-off"
        );
        self.withdraw_deal(at, &old, "bilateral");
        if old.state == State::Registered {
            self.open_batch(at, batch);
            self.apply_to_nets(&deal, batch, Decimal::ONE);
        } else {
            self.register_or_hold(at, &mut deal, batch);
        }
        deal.save(at.db)?;
        Ok(format!("trade={key} chamber=bilateral state={}", deal.state.word()))
    }
}
