//! What `rueda admin` does for remates and tenders.

use crate::cli::access::Access;
use crate::cli::format::instant;
use anyhow::Result;
use rueda_protocol::venue::directive::Directive;
use rueda_protocol::venue::remate::Schedule;
use rueda_protocol::wire::messages::RemateKind;
use rueda_protocol::{OrderId, Symbol};

#[derive(clap::Subcommand)]
pub(super) enum Action {
    /// Schedule a remate, and print its number
    Remate(Remate),
    /// Call off a remate that has not started
    CancelRemate {
        name: Symbol,
        #[arg(long)]
        reason: String,
    },
    /// As the floor director, withdraw a remate's offer or annul a tender
    Withdraw {
        offer: u64,
        #[arg(long)]
        reason: String,
    },
    /// Tick documents of a special sale; `rueda offers DIR --conditional` shows what is missing
    Documents {
        offer: u64,
        #[arg(required = true, value_delimiter = ',')]
        documents: Vec<String>,
    },
}

#[derive(clap::Args)]
pub(super) struct Remate {
    name: Symbol,
    /// concurrent or individual
    kind: RemateKind,
    #[arg(value_name = "YYYY-MM-DDTHH:MM:SS")]
    start: jiff::civil::DateTime,
    /// How long before the start inscription closes
    #[arg(long, value_name = "SECONDS")]
    diffusion: Option<u32>,
    /// How long a concurrent one runs
    #[arg(long, value_name = "SECONDS")]
    duration: Option<u32>,
    /// How long an offer waits for a better bid
    #[arg(long, value_name = "SECONDS")]
    timer: Option<u32>,
    /// For forced sales, and for suspended or unregistered securities
    #[arg(long)]
    special: bool,
    /// Its offers are awarded whole or not at all
    #[arg(long)]
    all_or_nothing: bool,
    /// It takes only money-market paper, and may be shorter
    #[arg(long)]
    money_market: bool,
}

impl Remate {
    fn schedule(&self) -> Result<Schedule> {
        let mut schedule = Schedule::new(self.name, self.kind, instant(self.start)?);
        schedule.diffusion_seconds = self.diffusion;
        schedule.duration_seconds = self.duration;
        schedule.timer_seconds = self.timer;
        schedule.special = self.special;
        schedule.all_or_nothing = self.all_or_nothing;
        schedule.money_market = self.money_market;
        Ok(schedule)
    }
}

impl Action {
    pub fn run(&self, access: &Access) -> Result<()> {
        let directive = match self {
            Self::Remate(remate) => Directive::ScheduleRemate(remate.schedule()?),
            Self::CancelRemate { name, reason } => Directive::CancelRemate { name: *name, reason: reason.clone() },
            Self::Withdraw { offer, reason } => {
                Directive::WithdrawOffer { offer: OrderId(*offer), reason: reason.clone() }
            }
            Self::Documents { offer, documents } => {
                Directive::ReceiveDocuments { offer: OrderId(*offer), documents: documents.clone() }
            }
        };
        let mut operator = access.operator(directive.roles())?;
        let sequence = operator.direct(directive)?;
        let is_it = |name: Symbol| matches!(self, Self::Remate(remate) if remate.name == name);
        let scheduled = operator.status()?.remates.into_iter().find(|remate| is_it(remate.name));
        Ok(print_line!(
            "status=done sequence={sequence}{}",
            scheduled.map(|remate| format!(" remate={}", remate.remate)).unwrap_or_default()
        )?)
    }
}
