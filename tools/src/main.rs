//! The `rueda` program.

fn main() -> std::process::ExitCode {
    rueda::cli::main()
}
