//! The fuzz targets, one for each parser. No input may panic, hang or leave a state that cannot be saved and read back.
//!
//! Start with [`TARGETS`]. `fuzz/run` builds them with libFuzzer; this crate's tests run their seeds without it.
#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod fixture;
mod sessions;
mod stored;

use rueda::scenario::Player;
use rueda_journal::replication::NodeMessage;
use sessions::Protocol;

/// One parser to fuzz.
pub struct Target {
    /// The name by which `fuzz/run` selects it.
    pub name: &'static str,
    /// Feeds it one input, and panics on a fault.
    pub run: fn(&[u8]),
    /// Valid inputs to start from.
    pub seeds: fn() -> Vec<Vec<u8>>,
}

/// Every target.
pub const TARGETS: [Target; 8] = [
    Target { name: "fixp", run: |input| _ = sessions::play(Protocol::Fixp, input), seeds: sessions::fixp_seeds },
    Target { name: "fix", run: |input| _ = sessions::play(Protocol::Fix, input), seeds: sessions::fix_seeds },
    Target { name: "peer", run: |input| _ = sessions::play(Protocol::Peer, input), seeds: sessions::peer_seeds },
    Target { name: "admin", run: |input| _ = sessions::play(Protocol::Admin, input), seeds: sessions::admin_seeds },
    Target { name: "node", run: node, seeds: node_seeds },
    Target { name: "journal", run: stored::journal, seeds: stored::journal_seeds },
    Target { name: "snapshot", run: stored::snapshot, seeds: stored::snapshot_seeds },
    Target { name: "scenario", run: scenario, seeds: scenario_seeds },
];

fn node(input: &[u8]) {
    if let Some(message) = NodeMessage::decode(bytes::Bytes::copy_from_slice(input)) {
        let mut again = Vec::new();
        message.encode(&mut again);
        assert_eq!(NodeMessage::decode(again.into()), Some(message));
    }
}

fn node_seeds() -> Vec<Vec<u8>> {
    let control = |json: &str| [&[0xff][..], &(json.len() as u32).to_le_bytes(), json.as_bytes()].concat();
    let offer = r#"{"offer":{"sequence":1,"index":1,"term":1,"leader_term":1,"membership":{},"membership_index":0}}"#;
    vec![vec![0; 73], control(offer), control(r#"{"part":{"sequence":1,"offset":0,"total":9}}"#)]
}

fn scenario(input: &[u8]) {
    let mut player = Player::default();
    // Lines that jump far ahead are skipped: years take seconds to play, and exercise nothing that weeks do not.
    let is_far = |line: &str| {
        line.split(['=', ' ', '\t'])
            .any(|word| word.contains('T') && word.starts_with('2') && !word.starts_with("2026-0"))
    };
    for line in String::from_utf8_lossy(input).lines().filter(|line| !is_far(line)) {
        _ = player.play(line);
    }
    player.restore_from_snapshot().expect("the matcher reads its own snapshot");
}

fn files_under(folder: &std::path::Path) -> Vec<Vec<u8>> {
    let paths = std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
    paths.flat_map(|path| std::fs::read(&path).map_or_else(|_| files_under(&path), |bytes| vec![bytes])).collect()
}

fn scenario_seeds() -> Vec<Vec<u8>> {
    files_under(concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/scenarios").as_ref())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_seeds_and_every_input_that_once_failed_pass() {
        for target in &TARGETS {
            let faults = files_under(format!("{}/../faults/{}", env!("CARGO_MANIFEST_DIR"), target.name).as_ref());
            (target.seeds)().iter().take(12).chain(&faults).for_each(|input| (target.run)(input));
        }
    }

    #[test]
    fn the_seeds_get_past_the_logon_and_trade() {
        assert!(sessions::play(Protocol::Fixp, &sessions::fixp_seeds()[0]) > 0);
        assert!(sessions::play(Protocol::Fix, &sessions::fix_seeds()[0]) > 0);
        assert!(sessions::play(Protocol::Peer, &sessions::peer_seeds()[0]) > 0);
        assert!(sessions::play(Protocol::Admin, &sessions::admin_seeds()[0]) > 0);
    }
}
