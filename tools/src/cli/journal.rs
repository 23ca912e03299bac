use super::words::Words;
use crate::node::state::{self, Replica, Whole};
use crate::{node, venue};
use anyhow::{Result, ensure};
use rueda_journal::disk::SharedDisk;
use rueda_journal::{Log, Reader, archive, snapshot};
use rueda_matcher::Engine;
use rueda_protocol::messages::{Message, TradeKind, Traded};
use rueda_protocol::record::Record;
use rueda_protocol::{MemberId, MemberName};
use std::collections::HashMap;
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

/// Check and read a venue's journal
#[derive(clap::Args)]
#[command(after_help = "Example:\n  rueda journal verify venue")]
pub(super) struct Arguments {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Check every checksum and the hash chain, replay every command, and compare each snapshot
    #[command(after_help = "Example:\n  rueda journal verify venue")]
    Verify {
        dir: PathBuf,
        /// Skip the replay, as records written under an earlier version's rules need
        #[arg(long)]
        no_replay: bool,
    },
    /// Print each command with its events. Secrets are left out
    #[command(after_help = "Example:\n  rueda journal dump venue --from 100 --to 120")]
    Dump {
        dir: PathBuf,
        #[arg(long, default_value_t = 1, value_name = "RECORD")]
        from: u64,
        #[arg(long, value_name = "RECORD")]
        to: Option<u64>,
    },
    /// Write a snapshot of a stopped venue
    #[command(after_help = "Example:\n  rueda journal snapshot venue")]
    Snapshot { dir: PathBuf },
    /// Copy a venue, running or not, to a new folder: its settings, its committed journal and its newest snapshot
    #[command(after_help = "Example:\n  rueda journal backup venue backup-of-monday")]
    Backup { dir: PathBuf, to: PathBuf },
    /// Give a stopped venue, or each node of a new cluster, the journal of a backup
    #[command(after_help = "Example:\n  rueda journal restore backup-of-monday venue")]
    Restore { backup: PathBuf, dir: PathBuf },
    /// Give up everything from the first damage on, so that a stopped venue can start again
    #[command(after_help = "Example:\n  rueda journal salvage venue --accept-loss")]
    Salvage {
        dir: PathBuf,
        /// Confirm that acknowledged orders and trades may be lost
        #[arg(long, required = true)]
        accept_loss: bool,
    },
}

impl Arguments {
    pub fn run(self) -> Result<()> {
        match self.action {
            Action::Verify { dir, no_replay } => verify(&venue::journal(&dir)?, !no_replay),
            Action::Dump { dir, from, to } => dump(&venue::journal(&dir)?, from, to.unwrap_or(u64::MAX)),
            Action::Snapshot { dir } => {
                let _lock = node::lock(&dir)?;
                Ok(say!("snapshot={}", state::take_snapshot(&venue::journal(&dir)?, None)?.sequence)?)
            }
            Action::Backup { dir, to } => venue::copy_settings(&dir, &to).and_then(|()| copy(&dir, &to)),
            Action::Restore { backup, dir } => {
                if !dir.join(venue::CONFIG_FILE).exists() {
                    venue::copy_settings(&backup, &dir)?;
                }
                let (disk, _lock) = (venue::make_journal_folder(&dir)?, node::lock(&dir)?);
                // All that `rueda init` leaves there is the mark.
                let files = disk.list()?;
                ensure!(
                    files.iter().all(|name| name == "mark"),
                    "{} has records; move it away first",
                    venue::journal_folder(&dir).display()
                );
                files.iter().try_for_each(|name| disk.remove(name))?;
                copy(&backup, &dir)
            }
            Action::Salvage { dir, .. } => {
                let _lock = node::lock(&dir)?;
                Ok(say!("records={}", Log::salvage(&venue::journal(&dir)?)?.sequence)?)
            }
        }
    }
}

fn copy(from: &Path, to: &Path) -> Result<()> {
    let end = archive::copy(
        &venue::journal(from)?,
        &venue::make_journal_folder(to)?,
        venue::Config::read(to)?.storage.segment_mib << 20,
    )?;
    Ok(say!("status=done records={}", end.sequence)?)
}

fn verify(disk: &SharedDisk, replay: bool) -> Result<()> {
    let mut snapshots = snapshot::list(disk)?.into_iter().peekable();
    let mut reader = Reader::oldest(disk)?;
    // Where old segments have been archived, the replay starts at the first snapshot after them.
    let mut whole = (reader.position().index == 0).then(Whole::default);
    let (first, mut trades, mut compared) = (reader.position().sequence, 0, 0);
    loop {
        let position = reader.position();
        while let Some(sequence) = snapshots.next_if(|&sequence| sequence <= position.sequence) {
            let snapshot = snapshot::read(disk, sequence)?;
            if sequence >= first {
                let state = whole.get_or_insert(Whole::restore(snapshot.state())?);
                let agrees = sequence == position.sequence && (!replay || state.save() == snapshot.state());
                ensure!(agrees, "the snapshot of record {sequence} differs from what the journal gives");
                compared += 1;
            }
        }
        let Some(frame) = reader.next_frame()? else { break };
        for record in frame.records() {
            trades += record
                .events()
                .filter(|event| event.body::<Traded>().is_ok_and(|trade| trade.kind != TradeKind::ROUTED))
                .count();
            whole.as_mut().filter(|_| replay).map_or(Ok(()), |whole| whole.apply(record))?;
        }
    }
    let (is_torn, end) = (reader.check_end()?, reader.position());
    ensure!(snapshots.peek().is_none(), "the journal ends at record {}, before its latest snapshot", end.sequence);
    ensure!(whole.is_some(), "the journal starts after record {first}, and no snapshot holds what came before");
    let hash: String = end.hash.iter().map(|byte| format!("{byte:02x}")).collect();
    let torn = if is_torn { "yes" } else { "no" };
    Ok(say!(
        "status=ok records={} frames={} trades={trades} snapshots={compared} torn_tail={torn} hash={hash}",
        end.sequence,
        end.index
    )?)
}

fn dump(disk: &SharedDisk, from: u64, to: u64) -> Result<()> {
    // The snapshot knows the names that archived segments gave.
    let known = snapshot::latest(disk)?
        .and_then(|snapshot| <Engine as Replica>::restore(snapshot.state()).ok())
        .unwrap_or_default();
    let mut names: HashMap<MemberId, MemberName> =
        (1..=u16::MAX).map(MemberId).map_while(|id| Some((id, known.member_name(id)?))).collect();
    let (mut words, mut reader, mut out) =
        (Words::new(known.instruments()), Reader::oldest(disk)?, BufWriter::new(std::io::stdout().lock()));
    let mut printed = 0;
    while reader.position().sequence < to {
        let Some(frame) = reader.next_frame()? else {
            reader.check_end()?;
            break;
        };
        for record in frame.records() {
            let is_shown = (from..=to).contains(&{ record.header.sequence });
            if is_shown {
                writeln!(out, "{}", describe_command(record, &names, &mut words))?;
                printed += 1;
            }
            for event in record.events().filter_map(|event| Message::decode(event).ok()) {
                if let Message::MemberChanged(member) = event {
                    names.insert(member.member, member.name);
                }
                if is_shown {
                    writeln!(out, "  {}", words.line(&event))?;
                } else if matches!(event, Message::InstrumentDefinition(_)) {
                    words.line(&event);
                }
            }
        }
    }
    writeln!(out, "records={printed}")?;
    Ok(out.flush()?)
}

fn describe_command(record: Record<'_>, names: &HashMap<MemberId, MemberName>, words: &mut Words) -> String {
    let command = match record.message() {
        Some(raw) => Message::decode(raw).map_or_else(|error| error.to_string(), |message| words.line(&message)),
        None => record
            .directive()
            .map_or_else(|_| "an unknown directive".into(), |directive| directive.redacted().to_string()),
    };
    let (sequence, sender) = (record.header.sequence, record.header.sender);
    let by = names.get(&sender.member).map_or("venue".into(), ToString::to_string);
    let session = if sender.session.get() == 0 {
        String::new()
    } else {
        format!(" session={} request={}", sender.session, sender.request)
    };
    format!("{sequence} {} by={by}{session} {command}", words.local(record.header.time))
}
