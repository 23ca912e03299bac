//! Answers to queries (SCL 2). A broker sees its own figures and its indirect agents'; the exchange sees everything.

/// The cells of one row.
macro_rules! row {
    ($($cell:expr),* $(,)?) => { vec![$($crate::house::views::Cell::text(&$cell)),*] };
}

mod guarantees;
mod settlement;

use crate::house::House;
use crate::house::agents::Service;
use crate::house::at::At;
use crate::house::ledger::Account;
use crate::{Caller, Context, Result};
use rueda_protocol::venue::clearing::house::{
    Answer, Chamber, ChargeKind, EarlyMode, Party, Purpose, Query, TradeKey, View,
};
use rueda_protocol::wire::messages::Role;
use rueda_protocol::{Account as Client, Date, MemberName, Symbol};
use rust_decimal::Decimal;

const PAGE_ROWS: usize = 5000;

/// A value that can be shown in a table.
trait Cell {
    fn text(&self) -> String;
}

macro_rules! shown_as_displayed {
    ($($kind:ty),*) => {
        $(impl Cell for $kind {
            fn text(&self) -> String {
                self.to_string()
            }
        })*
    };
}

shown_as_displayed!(&str, String, u64, i64, usize, Date, Symbol, MemberName, Client, Account);
shown_as_displayed!(Party, Chamber, ChargeKind, EarlyMode, Purpose, TradeKey);

impl Cell for Decimal {
    fn text(&self) -> String {
        self.round_dp(6).normalize().to_string()
    }
}

impl<T: Cell> Cell for Option<T> {
    fn text(&self) -> String {
        self.as_ref().map(T::text).unwrap_or_default()
    }
}

/// The columns' names, separated by spaces, and the rows.
type Table = (&'static str, Vec<Vec<String>>);

/// Read-only access to the house, for one member and one date.
struct Viewer<'a> {
    house: &'a House,
    at: At<'a>,
    /// The member whose figures are shown, or `None` for everyone's.
    member: Option<MemberName>,
    date: Date,
}

impl House {
    /// Answers a query with one page of a table. The house must have been flushed.
    pub(crate) fn answer(&self, context: &Context<'_>, by: Caller, query: &Query) -> Result<Answer> {
        by.must_be(&[Role::BROKER, Role::OPERATOR, Role::DIRECTOR])?;
        let own = by.broker();
        require!(own.is_none() || query.agent.is_none() || query.agent == own, "a broker sees only its own");
        let at = At::of(context);
        let viewer = Viewer { house: self, at, member: own.or(query.agent), date: query.date.unwrap_or(at.today) };
        viewer.answer(context, query)
    }
}

impl Viewer<'_> {
    fn answer(&self, context: &Context<'_>, query: &Query) -> Result<Answer> {
        let (columns, rows) = match query.view {
            View::Trades => return self.show_trades(query.from),
            View::Agents => self.show_agents(),
            View::Positions => self.show_positions()?,
            View::Chambers => self.show_chambers()?,
            View::Guarantees => self.show_guarantees(),
            View::Collateral => self.show_collateral(),
            View::Calls => self.show_calls()?,
            View::Accounts => self.show_accounts(),
            View::Movements => self.show_movements()?,
            View::Defaults => self.show_defaults()?,
            View::Charges => self.show_charges()?,
            View::Instructions => self.show_instructions(),
            View::Forwards => self.show_forwards()?,
            View::Margins => self.show_margins(),
            View::Benefits => self.show_benefits()?,
            View::Securities => self.show_securities(),
            View::Notices => self.show_notices()?,
            View::Parameters => self.show_parameters(context),
        };
        let first = usize::try_from(query.from).unwrap_or(usize::MAX).min(rows.len());
        let next = Some(first + PAGE_ROWS).filter(|&next| next < rows.len()).map(|next| next as u64);
        Ok(page((columns, rows.into_iter().skip(first).take(PAGE_ROWS).collect()), next))
    }

    fn sees(&self, party: Party) -> bool {
        self.member.is_none_or(|member| party.involves(member))
    }

    fn sees_account(&self, account: Account) -> bool {
        account.owner().map_or(self.member.is_none(), |owner| self.sees(owner))
    }

    /// SCL 5: the register of agents is public.
    fn show_agents(&self) -> Table {
        let rows = self.house.agents.iter().map(|(code, agent)| {
            let service = |it: &Service| match it.ends {
                Some(ends) => format!("{}(ends {ends})", it.through),
                None => it.through.to_string(),
            };
            let through = agent.services.iter().map(service).collect::<Vec<_>>().join(" ");
            let served =
                self.house.agents.parties().into_iter().filter(|party| party.through == code && !party.is_direct());
            let serves = served.map(|party| party.agent.to_string()).collect::<Vec<_>>().join(" ");
            let kind = if agent.services.is_empty() { "direct" } else { "indirect" };
            let suspension = agent.suspension.as_ref();
            let since = suspension.map(|it| it.since);
            let until = suspension.and_then(|it| it.until);
            row![code, agent.name, kind, agent.since, through, serves, since, until, suspension.map(|it| &*it.reason)]
        });
        ("agent name kind admitted through serves suspended until reason", rows.collect())
    }

    fn show_accounts(&self) -> Table {
        let own = self.house.ledger.all().filter(|&(account, ..)| self.sees_account(account));
        ("account asset balance", own.map(|(account, asset, balance)| row![account, asset, balance]).collect())
    }

    fn show_movements(&self) -> Result<Table> {
        let postings = self.house.ledger.postings_of_day(self.at.db, self.date)?.into_iter();
        let name = |account: Account| {
            if account.owner().is_none() || self.sees_account(account) {
                account.to_string()
            } else {
                "another agent".into()
            }
        };
        let own = postings.filter(|it| self.sees_account(it.from) || self.sees_account(it.to));
        let rows =
            own.map(|it| row![self.at.local_text(it.time), name(it.from), name(it.to), it.asset, it.amount, it.reason]);
        Ok(("time from to asset amount reason", rows.collect()))
    }

    fn show_notices(&self) -> Result<Table> {
        let notices = self.house.notices.of_day(self.at.db, self.date)?.into_iter();
        let own = notices.filter(|notice| notice.to.is_none_or(|to| self.sees(to)));
        Ok(("time agent notice", own.map(|it| row![self.at.local_text(it.time), it.to, it.text]).collect()))
    }

    fn show_parameters(&self, context: &Context<'_>) -> Table {
        let configured = &context.settings.house;
        let overrides = self.house.parameters.overrides();
        let rows = configured.with(overrides).unwrap_or_else(|_| configured.clone()).by_name().into_iter().map(
            |(name, value)| {
                let source = if overrides.contains_key(&name) { "set" } else { "configuration" };
                row![name, value.as_str().map_or(value.to_string(), str::to_owned), source]
            },
        );
        let tariff = row!["tariff_uf", self.house.charges.tariff_uf(context.today()), "tariff"];
        ("parameter value source", rows.chain([tariff]).collect())
    }
}

fn page((columns, rows): Table, next: Option<u64>) -> Answer {
    Answer { columns: columns.split(' ').map(str::to_owned).collect(), rows, next }
}
