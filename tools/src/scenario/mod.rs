//! Plays a text file through the real matcher on a simulated clock. `docs/scenarios.md` gives the format.

mod actions;
mod line;
mod off_book;
mod peers;
mod print;
mod setup;

use anyhow::{Context, Result, anyhow, bail, ensure};
use line::Line;
use rueda_matcher::Engine;
use rueda_protocol::venue::directive::Directive;
use rueda_protocol::venue::record::{self, Sender};
use rueda_protocol::venue::reference::Calendar;
use rueda_protocol::wire::credentials::Credentials;
use rueda_protocol::wire::messages::{Message, Role, RouteChanged};
use rueda_protocol::wire::sbe::{Body, Raw};
use rueda_protocol::{ClientOrderId, Date, MemberId, MemberName, OrderId, RouteId, Timestamp};
use std::collections::{BTreeMap, HashMap};

/// The furthest that one line may move the clock. Each day takes time to play, so a mistyped year is refused.
const MAX_DAYS_PER_LINE: u16 = 3660;

/// Plays a scenario line by line, on a matcher of its own.
#[derive(Default)]
pub struct Player {
    engine: Engine,
    calendar: Calendar,
    now: Timestamp,
    /// The scenario's names for orders. An order's client id is its position here, counted from 1.
    names: Vec<String>,
    ids: HashMap<String, ClientOrderId>,
    accepted: BTreeMap<ClientOrderId, OrderId>,
    printed: String,
    /// The order that the current line refers to, printed for a rejection that carries no client id.
    subject: ClientOrderId,
    peers: Vec<MemberId>,
    routes: BTreeMap<RouteId, RouteChanged>,
    refreshes: Vec<(MemberId, RouteId)>,
}

impl Player {
    /// Plays one line, and returns what it prints.
    pub fn play(&mut self, text: &str) -> Result<String> {
        if let Some(mut line) = Line::parse(text)? {
            if line.words[0].starts_with(|first: char| first.is_ascii_digit()) {
                self.timed(&mut line)
            } else {
                self.set_up(&mut line)
            }?;
            line.finish()?;
            self.print_records();
            self.answer_refreshes();
            self.engine.advance(self.now);
            self.print_records();
        }
        Ok(std::mem::take(&mut self.printed))
    }

    /// Replaces the matcher by one restored from its snapshot, which must change nothing that follows.
    /// The matcher's invariants are checked before and after.
    pub fn restore_from_snapshot(&mut self) -> Result<()> {
        self.engine.check()?;
        let mut saved = Vec::new();
        self.engine.save(&mut saved);
        self.engine = Engine::restore(&saved)?;
        Ok(self.engine.check()?)
    }

    fn timed(&mut self, line: &mut Line<'_>) -> Result<()> {
        self.found_by_default()?;
        let time = self.instant(line.words[0])?;
        ensure!(time >= self.now, "{} is earlier than the line before", line.words[0]);
        self.now = time;
        self.engine.advance(time);
        self.print_records();
        match line.words[1..] {
            ["clock"] => Ok(()),
            [actor, verb] => self.act(actor.parse().context("the actor")?, verb, line),
            _ => bail!("a timed line is TIME ACTOR VERB key=value …, or TIME clock"),
        }
    }

    fn today(&self) -> Date {
        self.engine.zone().local(self.now).0
    }

    /// `HH:MM:SS[.fraction]` today, or `YYYY-MM-DDTHH:MM:SS`.
    fn instant(&self, text: &str) -> Result<Timestamp> {
        let (date, time) = text
            .split_once('T')
            .map_or(Ok((self.today(), text)), |(date, time)| date.parse().map(|date| (date, time)))?;
        let time = time
            .parse()
            .ok()
            .filter(|_| time.contains(':'))
            .ok_or_else(|| anyhow!("{time:?} is not a time like 10:00:00"))?;
        ensure!(date.days_since(self.today()) <= MAX_DAYS_PER_LINE, "{date} is more than ten years on");
        Ok(self.engine.zone().instant(date, time))
    }

    fn id(&mut self, name: &str) -> ClientOrderId {
        *self.ids.entry(name.into()).or_insert_with(|| {
            self.names.push(name.into());
            ClientOrderId(self.names.len() as u64)
        })
    }

    /// The id of the member `name`, which is admitted on first use.
    fn member(&mut self, name: MemberName, role: Role) -> Result<MemberId> {
        if self.engine.member_id(name).is_none() {
            self.configure(&Directive::Admit { name, role, secret_hash: Credentials::new(name, "").hash() })?;
        }
        self.engine.member_id(name).context("the member was not admitted")
    }

    /// Applies a set-up directive. A refusal is an error in the scenario, not a line to print.
    fn configure(&mut self, directive: &Directive) -> Result<()> {
        self.engine.direct(directive, self.now).map_err(|why| anyhow!("{why}"))
    }

    fn submit(&mut self, member: MemberId, write: impl FnOnce(&mut Vec<u8>, Sender)) {
        let mut command = Vec::new();
        write(&mut command, Sender { member, ..Sender::default() });
        self.engine.submit(&command, self.now);
    }

    fn request(&mut self, member: MemberId, request: &impl Body) {
        self.submit(member, |out, sender| record::write_message(out, sender, request));
    }

    fn request_message(&mut self, member: MemberId, request: &Message) {
        let mut bytes = Vec::new();
        request.encode(&mut bytes);
        let (raw, _) = Raw::split(&bytes).expect("just encoded");
        self.submit(member, |out, sender| record::write_block(out, sender, raw.template_id, raw.block));
    }

    fn direct(&mut self, member: MemberId, directive: &Directive) {
        self.submit(member, |out, sender| record::write_directive(out, sender, directive));
    }
}
