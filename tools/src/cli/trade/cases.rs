//! The actions that open, answer and show annulments and corrections.

use super::STAFF;
use crate::cli::access::Access;
use crate::cli::format::Formatter;
use anyhow::{Context, Result};
use rueda_protocol::venue::clearing::{Application, Case, CaseFilter, CaseId, Cause, Entry, Verdict};
use rueda_protocol::wire::messages::{Condition, Role};
use rueda_protocol::{MemberName, Price, Quantity, TradeId};

#[derive(clap::Subcommand)]
pub(super) enum Action {
    /// As a broker, ask that a trade be annulled; as the floor director, order it
    #[command(after_help = "Example:\n  rueda trade venue annul 17 --as B1 --cause price --reason \"6600 for 6000\"")]
    Annul(Grounds),
    /// The same, for a correction: under bpc, or of the exchange's own error
    #[command(
        after_help = "Example:\n  rueda trade venue correct 17 --quantity 80 --cause quantity --reason \"80, not 800\" --as B1"
    )]
    #[command(group = clap::ArgGroup::new("terms").required(true).multiple(true))]
    Correct {
        #[command(flatten)]
        grounds: Grounds,
        #[arg(long, group = "terms", allow_negative_numbers = true)]
        price: Option<Price>,
        #[arg(long, group = "terms")]
        quantity: Option<Quantity>,
        #[arg(long, group = "terms", value_parser = Condition::read)]
        condition: Option<Condition>,
    },
    /// As the other broker, agree
    #[command(after_help = "Example:\n  rueda trade venue consent 1 --as B2")]
    Consent { case: u32 },
    /// As the other broker, disagree, which leaves it to the director
    #[command(after_help = "Example:\n  rueda trade venue decline 1 --as B2 --reason \"my client keeps it\"")]
    Decline(Ruling),
    /// As the floor director, approve
    #[command(after_help = "Example:\n  rueda trade venue approve 1 --reason \"an evident error\"")]
    Approve(Ruling),
    /// As the floor director, refuse: the trade stands
    #[command(after_help = "Example:\n  rueda trade venue refuse 1 --reason \"the price was the market's\"")]
    Refuse(Ruling),
    /// As an operator, give the clearing house's consent
    #[command(after_help = "Example:\n  rueda trade venue house-consent 1")]
    HouseConsent { case: u32 },
    /// As an operator, deny the clearing house's consent: the trade stands
    #[command(after_help = "Example:\n  rueda trade venue house-refuse 1 --reason \"it is being settled\"")]
    HouseRefuse(Ruling),
    /// Take back your own request
    #[command(after_help = "Example:\n  rueda trade venue withdraw 1 --as B1")]
    Withdraw { case: u32 },
    /// Show the open cases, or one case with each of its steps
    #[command(after_help = "Example:\n  rueda trade venue cases --all")]
    Cases {
        case: Option<u32>,
        /// The latest 1,000, open or not
        #[arg(long)]
        all: bool,
    },
}

#[derive(clap::Args)]
pub(super) struct Grounds {
    /// The trade's number (folio)
    trade: u64,
    /// instrument, quantity, condition, price, term, exchange-error or other; for a remate also agreement, documents,
    /// custody, client-order or prepaid
    #[arg(long, default_value = "other")]
    cause: Cause,
    #[arg(long, allow_hyphen_values = true)]
    reason: String,
    /// For the director: the broker that pays the fine
    #[arg(long, value_name = "BROKER")]
    responsible: Option<MemberName>,
}

#[derive(clap::Args)]
pub(super) struct Ruling {
    case: u32,
    #[arg(long, allow_hyphen_values = true)]
    reason: String,
}

impl Grounds {
    fn application(self) -> Application {
        let Self { trade, cause, reason, responsible } = self;
        Application { trade: TradeId(trade), cause, reason, responsible, ..Application::default() }
    }
}

impl Ruling {
    fn verdict(self, agrees: bool) -> Verdict {
        Verdict { case: CaseId(self.case), agrees, reason: self.reason }
    }
}

impl Action {
    pub fn run(self, access: &Access) -> Result<()> {
        let agreement = |case: u32| Ruling { case, reason: String::new() }.verdict(true);
        let (role, entry) = match self {
            Self::Cases { case, all } => return show(access, case.map(CaseId), all),
            // The default role is never the director's, which would annul without the other broker's consent.
            Self::Annul(grounds) => (applicant(&grounds), Entry::Apply(grounds.application())),
            Self::Correct { grounds, price, quantity, condition } => {
                (applicant(&grounds), Entry::Apply(Application { price, quantity, condition, ..grounds.application() }))
            }
            Self::Consent { case } => (Role::BROKER, Entry::Consent(agreement(case))),
            Self::Decline(ruling) => (Role::BROKER, Entry::Consent(ruling.verdict(false))),
            Self::Approve(ruling) => (Role::DIRECTOR, Entry::Decide(ruling.verdict(true))),
            Self::Refuse(ruling) => (Role::DIRECTOR, Entry::Decide(ruling.verdict(false))),
            Self::HouseConsent { case } => (Role::OPERATOR, Entry::Release(agreement(case))),
            Self::HouseRefuse(ruling) => (Role::OPERATOR, Entry::Release(ruling.verdict(false))),
            Self::Withdraw { case } => (Role::BROKER, Entry::Withdraw(CaseId(case))),
        };
        let mut office = access.back_office(&[role])?;
        let receipt = office.submit(entry)?;
        // Read the case again, since it may have advanced after the entry took effect.
        let case = office.cases(CaseFilter { case: receipt.case(), ..CaseFilter::default() })?.pop();
        let case = case.context("the case is not in the register")?;
        if let Some(step) = case.steps.last().filter(|step| step.by.is_empty() && !step.reason.is_empty()) {
            eprintln!("{}: {}", step.act, step.reason);
        }
        Ok(print_line!("{}", summary(&case))?)
    }
}

fn applicant(grounds: &Grounds) -> Role {
    if grounds.cause == Cause::EXCHANGE_ERROR { Role::OPERATOR } else { Role::BROKER }
}

fn summary(case: &Case) -> String {
    let Case { id, trade, symbol, quantity, price, buyer, seller, cause, state, .. } = case;
    let new = case
        .correction
        .map(|new| format!(" new_quantity={} new_price={} new_condition={}", new.quantity, new.price, new.condition));
    format!(
        "case={id} trade={trade} symbol={symbol} quantity={quantity} price={price} buyer={buyer} seller={seller} \
         cause={cause}{} late={} state={state}{}",
        new.unwrap_or_default(),
        if case.is_late { "yes" } else { "no" },
        case.replaced_by.map(|trade| format!(" replaced_by={trade}")).unwrap_or_default()
    )
}

fn show(access: &Access, case: Option<CaseId>, all: bool) -> Result<()> {
    let cases =
        access.back_office(STAFF)?.cases(CaseFilter { only_open: !all && case.is_none(), case, trade: None })?;
    let Some(id) = case else {
        cases.iter().try_for_each(|case| print_line!("{}", summary(case)))?;
        return Ok(print_line!("cases={}", cases.len())?);
    };
    let case = cases.first().with_context(|| format!("there is no case {id}"))?;
    let formatter = Formatter::new([]);
    for step in &case.steps {
        let by = if step.by.is_empty() { "venue" } else { step.by.as_str() };
        print_line!("{}", format!("{} {by} {} {}", formatter.local(step.time), step.act, step.reason).trim_end())?;
    }
    Ok(print_line!("{}", summary(case))?)
}
