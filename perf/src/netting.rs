pub fn run(_rueda: &std::path::Path) -> anyhow::Result<()> {
    anyhow::bail!("not built yet")
}
