//! Members' entries. Each is tried before it is journaled, then applied whole or not at all when it is read back.

use super::{Caller, Clearing};
use crate::house::House;
use crate::{Error, Result, Settings, annulment, assignment, fees, notices, refuse, store};
use rueda_protocol::MemberName;
use rueda_protocol::venue::clearing::Entry;
use rueda_protocol::wire::messages::Role;

/// An entry's summary, or the reason why it was refused. It is stored, for the member who is waiting.
type Outcome = std::result::Result<String, String>;

impl Clearing {
    /// Refuses an entry that would be refused if it were the next record. It changes nothing.
    pub fn check(&mut self, by: Caller, entry: &Entry) -> Result<()> {
        // An entry that cannot be read back from the journal would stop clearing on every node.
        let journaled = serde_json::to_value(entry).and_then(serde_json::from_value::<Entry>);
        journaled.or_else(|error| refuse(format!("the entry cannot be stored: {error}")))?;
        self.core.progress.sequence += 1;
        let outcome = self.attempt(by, entry, false);
        self.core.progress.sequence -= 1;
        outcome?.map(drop).map_err(Error::Refused)
    }

    /// What the entry in a record did, as `key=value` pairs, or why it was refused.
    pub fn outcome(&self, sequence: u64) -> Result<String> {
        let found = store::all(&self.core.db, "SELECT json FROM outcomes WHERE sequence = ?", [sequence])?.pop();
        let outcome: Outcome = found.unwrap_or_else(|| Err(format!("record {sequence} holds no entry")));
        outcome.map_err(Error::Refused)
    }

    pub(super) fn enter(&mut self, name: MemberName, json: &serde_json::Value) -> Result<()> {
        // The venue's own entries have no name.
        let role = self.core.market.member(name).map_or(Role::OPERATOR, |member| member.role);
        let outcome = match serde::Deserialize::deserialize(json) {
            Ok(Entry::Tick) if name.is_empty() => return Ok(()),
            Ok(entry @ (Entry::CopyWanted | Entry::CopyOffered(_))) if name.is_empty() => {
                self.is_copy_wanted = matches!(entry, Entry::CopyWanted);
                return Ok(());
            }
            Ok(entry) => self.attempt(Caller { name, role }, &entry, true)?,
            Err(cause) => return Err(Error::UnreadableDirective { sequence: self.core.progress.sequence, cause }),
        };
        let row = (self.core.progress.sequence, serde_json::to_string(&outcome)?);
        self.core.db.prepare_cached("INSERT INTO outcomes VALUES (?, ?)")?.execute(row)?;
        Ok(())
    }

    /// Carries out an entry inside a savepoint, and undoes it if it is refused or `should_keep` is false.
    fn attempt(&mut self, by: Caller, entry: &Entry, should_keep: bool) -> Result<Outcome> {
        self.house.flush(&self.core.db)?;
        self.core.db.execute_batch("SAVEPOINT entry")?;
        let settings = self.core.settings.clone();
        let outcome = match self.carry_out(by, entry) {
            Err(Error::Refused(why)) => Err(why),
            other => Ok(other?),
        };
        if !should_keep || outcome.is_err() {
            self.core.db.execute_batch("ROLLBACK TO entry")?;
            self.core.settings = settings;
            if matches!(entry, Entry::House(_) | Entry::Assign { .. }) {
                self.house = House::open(&self.core.db)?;
            }
        }
        self.core.db.execute_batch("RELEASE entry")?;
        Ok(outcome)
    }

    fn carry_out(&mut self, by: Caller, entry: &Entry) -> Result<String> {
        let context = self.core.context();
        let house = &mut self.house;
        let mut workflow = annulment::CaseWorkflow { context: &context, house };
        match *entry {
            Entry::Apply(ref application) => workflow.open(by, application),
            Entry::Consent(ref verdict) => workflow.consent(by, verdict),
            Entry::Decide(ref verdict) => workflow.decide(by, verdict),
            Entry::Release(ref verdict) => workflow.release(by, verdict),
            Entry::Withdraw(case) => workflow.withdraw(by, case),
            Entry::Assign { trade, side, own_account, client } => {
                let changes = assignment::assign(&context, by, (trade, side), own_account, client)?;
                changes.iter().try_for_each(|(before, after)| house.reassign(&context, before, after))?;
                Ok(format!("trade={trade}"))
            }
            Entry::Publish(ref notice) => notices::publish(&context, by, notice),
            Entry::Retract { notice } => notices::retract(&context, by, notice),
            Entry::Paid { broker, month, on } => fees::record_payment(&context, by, broker, month, on),
            Entry::House(ref entry) => house.apply(&context, by, entry),
            Entry::Configure(ref json) => self.configure(by, json),
            Entry::Tick | Entry::CopyWanted | Entry::CopyOffered(_) => refuse("only the venue itself enters that"),
        }
    }

    fn configure(&mut self, by: Caller, json: &serde_json::Value) -> Result<String> {
        by.must_be(&[Role::OPERATOR])?;
        let settings: Settings = serde::Deserialize::deserialize(json).or_else(|error| refuse(error.to_string()))?;
        settings.check().map_err(Error::Refused)?;
        let today = self.core.context().today();
        settings.save(&self.core.db, today)?;
        self.core.settings = settings;
        Ok(format!("tariffs={} from={today}", self.core.settings.tariffs.len()))
    }
}
