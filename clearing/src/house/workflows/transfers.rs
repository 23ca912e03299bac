//! Deposits and withdrawals: assets that cross between the house and the bank or the depository (SCL 7, 17, 18, 22).

use crate::house::House;
use crate::house::agents::normalize_rut;
use crate::house::at::At;
use crate::house::checks::check_amount;
use crate::house::ledger::Account;
use crate::house::payments::MAX_REFERENCE;
use crate::house::payments::Payer;
use crate::{Error, Result};
use rueda_protocol::venue::clearing::house::{CASH, Chamber, Confirmation, Party, Purpose};
use rueda_protocol::{Account as Client, Symbol};
use rust_decimal::Decimal;

impl House {
    /// The client's forward account if a client is named, or else the party's collateral account.
    pub(in crate::house) fn guarantee_account(&self, party: Party, client: Option<Client>) -> Result<Account> {
        let Some(client) = client else { return Ok(Account::Collateral(self.agents.resolve(party)?)) };
        self.agents.agent(party.agent)?;
        require!(party.is_direct(), "forward collateral is a broker's own, so name the broker alone");
        Ok(Account::Forward(party.agent, normalize_rut(client)))
    }

    /// The account that a confirmation credits or, for a payout, debits.
    fn account_for(&self, purpose: Purpose, party: Party, client: Option<Client>) -> Result<Account> {
        Ok(match (purpose, purpose.chamber()) {
            (_, Some(chamber)) => Account::Settlement(self.agents.resolve(party)?, chamber),
            (Purpose::Forward, _) => self.guarantee_account(party, Some(client.unwrap_or_default()))?,
            (Purpose::Cover, _) => Account::Cover(self.agents.resolve(party)?),
            (Purpose::Benefit, _) => Account::Retained(self.agents.resolve(party)?),
            (Purpose::Payout, _) => Account::Outgoing(party),
            (Purpose::Charges, _) if self.charges.unpaid().any(|charge| charge.party == party) => {
                Account::Charges(party)
            }
            (Purpose::Charges, _) => Account::Charges(self.agents.resolve(party)?),
            _ => Account::Collateral(self.agents.resolve(party)?),
        })
    }

    /// The account of a new confirmation, or `None` for one that has been booked before.
    fn account_if_new(&self, at: At, row: &Confirmation) -> Result<Option<Account>> {
        let is_new = self.payments.check_new(at, row)?;
        is_new.then(|| self.account_for(row.account, row.party, row.client)).transpose()
    }

    /// Books all of a file's confirmations, or none. One that has been booked before changes nothing.
    pub(in crate::house) fn confirm(&mut self, at: At, mut rows: Vec<Confirmation>) -> Result<String> {
        let mut confirmed = 0;
        for row in &mut rows {
            row.amount.normalize_assign();
            row.reference.make_ascii_uppercase();
            let account = self.account_if_new(at, row).map_err(|fault| match fault {
                Error::Refused(why) => refusal!("reference {:?}: {why}", format!("{:.MAX_REFERENCE$}", row.reference)),
                other => other,
            })?;
            if let Some(account) = account {
                self.payments.book(at, &mut self.ledger, row, account)?;
                if let Account::Charges(party) = account {
                    self.pay_charges(at, account, party);
                    let surplus = self.ledger.balance(account, CASH);
                    self.payer().pay_or_retain(at, account, party, (CASH, surplus), "surplus");
                }
                confirmed += 1;
            }
        }
        Ok(format!("confirmed={confirmed} repeated={}", rows.len() - confirmed))
    }

    pub(in crate::house) fn pay_charges(&mut self, at: At, from: Account, party: Party) {
        let Self { charges, payments, ledger, defaults, collateral, .. } = self;
        charges.pay(at, &mut Payer { payments, ledger, defaults, collateral }, from, party);
    }

    /// SCL 18.2; MG 19. Ruling: the exchange approves a withdrawal automatically if what stays posted is enough.
    pub(in crate::house) fn withdraw(
        &mut self,
        at: At,
        (purpose, party, client): (Purpose, Party, Option<Client>),
        asset: Symbol,
        amount: Decimal,
    ) -> Result<String> {
        let is_allowed =
            matches!(purpose, Purpose::Collateral | Purpose::Cover | Purpose::Forward) || purpose.chamber().is_some();
        require!(is_allowed, "nothing can be withdrawn from {purpose}");
        require!(client.is_none() || purpose == Purpose::Forward, "only the forward account has clients");
        check_amount("the amount", amount)?;
        let account = self.account_for(purpose, party, client)?;
        let party = account.owner().unwrap_or(party);
        let held = self.ledger.balance(account, asset);
        require!(amount <= held, "{account} holds {held} {asset}");
        require!(!self.defaults.is_in_default(party), "nothing can be withdrawn while a default is open");
        let is_maturing =
            self.positions.nets_of(party, None).any(|(_, batch, net)| batch.chamber == Chamber::Sm && !net.is_zero());
        require!(
            purpose != Purpose::Forward || !is_maturing,
            "forward collateral stays until the SM chamber has settled"
        );

        let guaranteed = if purpose == Purpose::Forward { account } else { Account::Collateral(party) };
        let before = self.requirements().required_and_posted(at, guaranteed);
        self.payer().pay_out(at, account, party, (asset, amount), "withdrawal");
        self.invalidate_caches();
        let (required, posted) = self.requirements().required_and_posted(at, guaranteed);
        let is_enough = required <= posted || required - posted <= before.0 - before.1;
        require!(is_enough, "that would leave {posted} posted against {required} required");
        Ok(format!(
            "account={account} asset={asset} left={} instruction=P-{}",
            held - amount,
            self.payments.last_payout_id()
        ))
    }
}
