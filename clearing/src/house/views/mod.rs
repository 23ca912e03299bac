//! What the house shows (SCL 2): a broker sees its own and its indirect agents', and the exchange sees everything.

/// The cells of one row.
macro_rules! row {
    ($($cell:expr),* $(,)?) => { vec![$($crate::house::views::Cell::text(&$cell)),*] };
}

mod guarantees;
mod settlement;

use super::{At, House};
use crate::{Caller, Context, Result};
use rueda_protocol::clearing::house::{Answer, Chamber, ChargeKind, EarlyMode, Party, Purpose, Query, TradeKey, View};
use rueda_protocol::messages::Role;
use rueda_protocol::{Account, Date, MemberName, Symbol};
use rust_decimal::Decimal;

const PAGE_ROWS: usize = 5000;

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

shown_as_displayed!(&str, String, u64, i64, usize, Date, Symbol, MemberName, Account, super::Account);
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

#[derive(Clone, Copy)]
struct Viewer<'a> {
    at: At<'a>,
    /// `None` sees everything.
    member: Option<MemberName>,
    date: Date,
}

impl Viewer<'_> {
    fn sees(self, party: Party) -> bool {
        self.member.is_none_or(|member| party.involves(member))
    }

    fn sees_account(self, account: super::Account) -> bool {
        account.owner().map_or(self.member.is_none(), |owner| self.sees(owner))
    }
}

impl House {
    pub(crate) fn answer(&mut self, context: &Context<'_>, by: Caller, query: &Query) -> Result<Answer> {
        by.must_be(&[Role::BROKER, Role::OPERATOR, Role::DIRECTOR])?;
        let own = (by.role == Role::BROKER).then_some(by.name);
        require!(own.is_none() || query.agent.is_none() || query.agent == own, "a broker sees only its own");
        let at = At::of(context);
        let viewer = Viewer { at, member: own.or(query.agent), date: query.date.unwrap_or(at.today) };
        let (columns, rows) = match query.view {
            View::Trades => return self.show_trades(viewer, query.from),
            View::Agents => self.show_agents(),
            View::Positions => self.show_positions(viewer)?,
            View::Chambers => self.show_chambers(viewer)?,
            View::Guarantees => self.show_guarantees(viewer),
            View::Collateral => self.show_collateral(viewer),
            View::Calls => self.show_calls(viewer)?,
            View::Accounts => self.show_accounts(viewer),
            View::Movements => self.show_movements(viewer)?,
            View::Defaults => self.show_defaults(viewer)?,
            View::Charges => self.show_charges(viewer)?,
            View::Instructions => self.show_instructions(viewer),
            View::Forwards => self.show_forwards(viewer)?,
            View::Margins => self.show_margins(viewer),
            View::Benefits => self.show_benefits(viewer)?,
            View::Securities => self.show_securities(viewer),
            View::Notices => self.show_notices(viewer)?,
            View::Parameters => self.show_parameters(context),
        };
        let first = usize::try_from(query.from).unwrap_or(usize::MAX).min(rows.len());
        let next = Some(first + PAGE_ROWS).filter(|&next| next < rows.len()).map(|next| next as u64);
        Ok(page((columns, rows.into_iter().skip(first).take(PAGE_ROWS).collect()), next))
    }

    /// SCL 5: it is public.
    fn show_agents(&self) -> Table {
        let rows = self.agents.iter().map(|(code, agent)| {
            let service = |it: &super::agents::Service| match it.ends {
                Some(ends) => format!("{}(ends {ends})", it.through),
                None => it.through.to_string(),
            };
            let through = agent.services.iter().map(service).collect::<Vec<_>>().join(" ");
            let served = self.parties().into_iter().filter(|party| party.through == code && !party.is_direct());
            let serves = served.map(|party| party.agent.to_string()).collect::<Vec<_>>().join(" ");
            let kind = if agent.services.is_empty() { "direct" } else { "indirect" };
            let suspension = agent.suspension.as_ref();
            let (since, until) = (suspension.map(|it| it.since), suspension.and_then(|it| it.until));
            row![code, agent.name, kind, agent.since, through, serves, since, until, suspension.map(|it| &*it.reason)]
        });
        ("agent name kind admitted through serves suspended until reason", rows.collect())
    }

    fn show_accounts(&self, viewer: Viewer) -> Table {
        let own = self.ledger.all().filter(|&(account, ..)| viewer.sees_account(account));
        ("account asset balance", own.map(|(account, asset, balance)| row![account, asset, balance]).collect())
    }

    fn show_movements(&self, viewer: Viewer) -> Result<Table> {
        let postings = self.ledger.postings.of_day(viewer.at.db, viewer.date)?.into_iter();
        let name = |account: super::Account| {
            if account.owner().is_none() || viewer.sees_account(account) {
                account.to_string()
            } else {
                "another agent".into()
            }
        };
        let own = postings.filter(|it| viewer.sees_account(it.from) || viewer.sees_account(it.to));
        let rows =
            own.map(|it| row![viewer.at.wall(it.time), name(it.from), name(it.to), it.asset, it.amount, it.reason]);
        Ok(("time from to asset amount reason", rows.collect()))
    }

    fn show_notices(&self, viewer: Viewer) -> Result<Table> {
        let notices = self.notices.of_day(viewer.at.db, viewer.date)?.into_iter();
        let own = notices.filter(|notice| notice.to.is_none_or(|to| viewer.sees(to)));
        Ok(("time agent notice", own.map(|it| row![viewer.at.wall(it.time), it.to, it.text]).collect()))
    }

    fn show_parameters(&self, context: &Context<'_>) -> Table {
        let (configured, overrides) = (&context.settings.house, &self.general.overrides);
        let rows = configured.with(overrides).unwrap_or_else(|_| configured.clone()).by_name().into_iter().map(
            |(name, value)| {
                let source = if overrides.contains_key(&name) { "set" } else { "configuration" };
                row![name, value.as_str().map_or(value.to_string(), str::to_owned), source]
            },
        );
        let tariff = row!["tariff_uf", self.tariff_uf(context.today()), "tariff"];
        ("parameter value source", rows.chain([tariff]).collect())
    }
}

fn page((columns, rows): Table, next: Option<u64>) -> Answer {
    Answer { columns: columns.split(' ').map(str::to_owned).collect(), rows, next }
}
