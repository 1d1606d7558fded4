//! The `mpcgen` command.

fn main() -> std::process::ExitCode {
    mpcgen::cli::main()
}
