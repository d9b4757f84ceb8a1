//! The command line: the only part of Shipway that knows the terminal.

mod ci;
mod commands;
mod exit;
mod invocation;
mod remote;
mod run_reader;
mod ui;

use std::process::ExitCode;

use clap::Parser;
use shipway_pipeline::support::mask::KnownSecrets;
use shipway_pipeline::{Problem, Result};

use crate::commands::Cli;
use crate::exit::Exit;
use crate::invocation::Invocation;
use crate::ui::Ui;

fn main() -> ExitCode {
    let secrets = KnownSecrets::default();
    let cli = match Cli::try_parse() {
        Ok(cli) => cli,
        Err(error) if error.use_stderr() => return refuse_arguments(&error, secrets),
        Err(help) => help.exit(),
    };
    let ui = Ui::new(cli.json, secrets.clone());
    let exit = run(cli, secrets, &ui).unwrap_or_else(|problem| {
        ui.error(&problem);
        ui.json_failure(&problem);
        Exit::of(&problem)
    });
    ExitCode::from(exit as u8)
}

fn run(cli: Cli, secrets: KnownSecrets, ui: &Ui) -> Result<Exit> {
    if let Some(dir) = &cli.dir {
        std::env::set_current_dir(dir).map_err(|error| {
            Problem::usage(format!("cannot enter {}: {error}", dir.display())).hint("correct `-C`")
        })?;
    }
    cli.command
        .run(&Invocation::new(cli.file, cli.server, secrets), ui)
}

/// Reports a usage error. Its message quotes the arguments, so it is masked and escaped like any
/// other text.
fn refuse_arguments(error: &clap::Error, secrets: KnownSecrets) -> ExitCode {
    let is_json = std::env::args_os().any(|argument| argument == "--json");
    let ui = Ui::new(is_json, secrets);
    let message = error.render();
    ui.error_line(message.ansi().to_string().trim_end());
    let text = message.to_string();
    let first_line = text.lines().next().unwrap_or_default();
    ui.json_failure(&Problem::usage(first_line.trim_start_matches("error: ")));
    ExitCode::from(Exit::Usage as u8)
}
