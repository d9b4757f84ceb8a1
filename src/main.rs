//! The command line: the only part of Shipway that knows the terminal.

mod ci;
mod commands;
mod exit;
mod invocation;
mod remote;
mod run_reader;
mod ui;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Parser;
use shipway_pipeline::Problem;
use shipway_pipeline::support::mask::KnownSecrets;

use crate::exit::Exit;
use crate::invocation::Invocation;
use crate::ui::Ui;

/// Build every commit once as a private release candidate, and ship any green build
#[derive(Parser)]
#[command(name = "shipway", version, max_term_width = 100, after_help = exit::HELP)]
struct Cli {
    /// Work as if started in this folder
    #[arg(
        short = 'C',
        value_name = "DIR",
        global = true,
        help_heading = "Global options"
    )]
    dir: Option<PathBuf>,
    /// Use this definition instead of the checkout's pipeline.yaml
    #[arg(
        short,
        long,
        value_name = "FILE",
        global = true,
        help_heading = "Global options"
    )]
    file: Option<PathBuf>,
    /// Print one JSON document on stdout, and progress on stderr
    #[arg(long, global = true, help_heading = "Global options")]
    json: bool,
    /// Work on this server instead of here, logging in with SHIPWAY_TOKEN
    #[arg(
        long,
        value_name = "URL",
        global = true,
        help_heading = "Global options"
    )]
    server: Option<String>,
    #[command(subcommand)]
    command: commands::Command,
}

fn main() -> ExitCode {
    let secrets = KnownSecrets::default();
    let cli = match Cli::try_parse() {
        Ok(cli) => cli,
        Err(error) if error.use_stderr() => return refuse_arguments(&error, secrets),
        Err(help) => help.exit(),
    };
    let ui = Ui::new(cli.json, secrets.clone());
    let enter = |dir: &PathBuf| {
        std::env::set_current_dir(dir).map_err(|error| {
            Problem::usage(format!("cannot enter {}: {error}", dir.display())).hint("correct `-C`")
        })
    };
    let result = cli.dir.iter().try_for_each(enter).and_then(|()| {
        cli.command
            .run(&Invocation::new(cli.file, cli.server, secrets), &ui)
    });
    let exit = result.unwrap_or_else(|problem| {
        ui.error(&problem);
        ui.json_failure(&problem);
        Exit::of(&problem)
    });
    ExitCode::from(exit as u8)
}

/// The message quotes the arguments, so it is printed like any other text.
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
