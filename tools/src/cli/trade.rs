#[derive(clap::Args)]
#[command(after_help = "Example:\n  rueda trade")]
pub(super) struct Arguments {}

impl Arguments {
    pub fn run(self) -> anyhow::Result<()> {
        anyhow::bail!("not built yet")
    }
}
