//! A chamber's cut-off: delivery against payment (SCL 11, 14).

use crate::Result;
use crate::house::House;
use crate::house::at::At;
use crate::house::chambers;
use crate::house::defaults::Shortfall;
use crate::house::ledger::Account;
use crate::house::money::positive;
use crate::house::positions::{Batch, Net};
use crate::house::trades::{Deal, State};
use rueda_protocol::Symbol;
use rueda_protocol::venue::clearing::house::{CASH, Chamber, Party};
use rust_decimal::Decimal;
use std::collections::BTreeSet;

impl House {
    /// Settles a batch: collects from those who deliver, turns what is missing into claims, and pays the rest.
    pub(in crate::house) fn settle(&mut self, at: At, batch: Batch) -> Result<()> {
        self.reject_pending(at, Some(batch))?;
        if chambers::excludes_undelivered_trades(batch.chamber) {
            self.exclude_undelivered(at, batch)?;
        }
        let mut nets = self.positions.close(batch);
        let shortfalls = self.collect(at, batch, &nets);
        let parameters = self.parameters.current();
        self.defaults.allocate_shortfalls(at, parameters, &mut self.notices, batch, &mut nets, &shortfalls);
        let chamber = Account::Chamber(batch.chamber);
        for (party, asset, net) in nets {
            self.payer().pay_or_retain(at, chamber, party, (asset, positive(net.net)), &batch.to_string());
        }
        self.return_surplus(at, batch.chamber);
        Ok(())
    }

    /// SCL 11 iv e. Ruling: a short seller's latest sales leave the chamber first, until it can deliver the rest.
    fn exclude_undelivered(&mut self, at: At, batch: Batch) -> Result<()> {
        let mut sellers: Vec<(Party, Symbol)> =
            self.positions.nets_in(batch).iter().map(|&(party, asset, _)| (party, asset)).collect();
        while let Some((party, symbol)) = sellers.pop() {
            let net = self.positions.net(party, symbol, batch);
            if symbol == CASH || -net <= self.ledger.available(party, batch.chamber, symbol) {
                continue;
            }
            let Some(mut deal) = Deal::last_ph_sale(at.db, batch.date, symbol, party)? else { continue };
            self.apply_to_nets(&deal, batch, Decimal::NEGATIVE_ONE);
            deal.state = State::Excluded;
            deal.save(at.db)?;
            for party in deal.parties {
                self.notices.post(
                    at,
                    Some(party),
                    format!("trade {} was not delivered, and settles bilaterally", deal.key),
                );
                // The buyer may have sold on what it now will not get.
                sellers.push((party, symbol));
            }
        }
        Ok(())
    }

    /// Moves what each party must deliver into the chamber's account, and fines those who fall short.
    fn collect(&mut self, at: At, batch: Batch, nets: &[(Party, Symbol, Net)]) -> Vec<Shortfall> {
        let mut shortfalls = Vec::new();
        for &(party, asset, net) in nets {
            let mut amount = positive(-net.net);
            for source in [Account::Settlement(party, batch.chamber), Account::Cover(party)] {
                amount -=
                    self.ledger.draw(at, [source, Account::Chamber(batch.chamber)], asset, amount, &batch.to_string());
            }
            if !amount.is_zero() {
                shortfalls.push(Shortfall { party, asset, amount });
            }
        }
        // SCL 24: cash and securities are fined separately.
        let fine_uf = self.parameters.current().late_delivery_fine_uf;
        for (party, is_cash) in shortfalls.iter().map(|it| (it.party, it.asset == CASH)).collect::<BTreeSet<_>>() {
            let reason = format!("late with {} for {batch}", if is_cash { "cash" } else { "securities" });
            self.biller().fine_uf(at, party, fine_uf, &reason);
        }
        shortfalls
    }

    /// Gives back what was delivered beyond anything that is still to settle in the chamber.
    fn return_surplus(&mut self, at: At, chamber: Chamber) {
        for party in self.agents.parties() {
            let account = Account::Settlement(party, chamber);
            for (asset, held) in self.ledger.holdings(account) {
                let later = self.positions.nets_of(party, Some(asset)).filter(|(_, batch, _)| batch.chamber == chamber);
                let needed: Decimal = later.map(|(.., net)| positive(-net)).sum();
                self.payer().pay_or_retain(at, account, party, (asset, positive(held - needed)), "surplus");
            }
        }
    }
}
