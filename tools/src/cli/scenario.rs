//! `rueda scenario`: plays a file with [`Player`].

use crate::scenario::Player;
use anyhow::{Context, Result, ensure};
use std::io::{BufWriter, Read, Write};
use std::path::PathBuf;

const MAX_MIB: u64 = 512;

/// Play a scenario through the real matcher, on a simulated clock
#[derive(clap::Args)]
#[command(after_help = "Example:
  rueda scenario - <<END
  instrument COPEC ref=6000
  10:00:00 B1 sell id=a symbol=COPEC qty=100 price=6000
  10:00:01 B2 buy id=b symbol=COPEC qty=40 price=6010
  END")]
pub(super) struct Arguments {
    /// `-` for standard input
    file: PathBuf,
}

impl Arguments {
    pub fn run(self) -> Result<()> {
        let is_piped = self.file.as_os_str() == "-";
        let name = if is_piped { "standard input".into() } else { self.file.display().to_string() };
        let input: Box<dyn Read> = if is_piped {
            Box::new(std::io::stdin())
        } else {
            Box::new(std::fs::File::open(&self.file).context(name.clone())?)
        };
        let mut bytes = Vec::new();
        input.take((MAX_MIB << 20) + 1).read_to_end(&mut bytes).context(name.clone())?;
        ensure!(bytes.len() as u64 <= MAX_MIB << 20, "{name} is larger than {MAX_MIB} MiB");

        let mut player = Player::default();
        let mut out = BufWriter::new(std::io::stdout().lock());
        for (number, line) in (1..).zip(rueda_node::venue::decode_text(bytes).lines()) {
            out.write_all(player.play(line).with_context(|| format!("{name}, line {number}"))?.as_bytes())?;
        }
        Ok(out.flush()?)
    }
}
