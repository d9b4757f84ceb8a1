//! `shipway secret` manages a server's stored secrets.

use std::io::Read;

use shipway_pipeline::support::host::{self, ExposeSecret};
use shipway_pipeline::support::names::{Name, Variable};
use shipway_pipeline::support::problem::suggest;
use shipway_pipeline::{Context, Result};
use shipway_server::admin::AdminRequest;
use shipway_server::requests::NewSecret;

use super::admin::{list, perform, text};
use crate::exit::Exit;
use crate::invocation::Invocation;
use crate::ui::Ui;

const MAX_BYTES: u64 = 256 << 10;

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Store a secret for a server, from a hidden prompt or standard input
    Set {
        /// Its name in pipeline.yaml
        name: Variable,
        /// The pipelines that may use it, separated by commas; replaces any earlier list
        #[arg(
            long = "pipeline",
            value_name = "PIPELINE",
            required = true,
            value_delimiter = ','
        )]
        pipelines: Vec<Name>,
    },
    /// List the stored secrets' names and pipelines
    List,
    /// Remove a stored secret
    Remove {
        /// The secret's name
        name: Variable,
    },
}

impl Args {
    pub fn run(self, invocation: &Invocation, ui: &Ui) -> Result<Exit> {
        match self.action {
            Action::Set { name, pipelines } => {
                let value = invocation.host.ask_secret(&name).map_or_else(
                    || from_standard_input(&name),
                    |value| Ok(value.expose_secret().to_owned()),
                )?;
                let secret = NewSecret {
                    value,
                    pipelines: pipelines.clone(),
                };
                let answer = perform(
                    &AdminRequest::SetSecret(name.clone(), secret),
                    invocation,
                    ui,
                )?;
                warn_of_unknown(&pipelines, invocation, ui);
                ui.line(format!(
                    "{name} is stored, for {} and no other pipeline.",
                    text(&answer["pipelines"])
                ));
            }
            Action::List => list(
                ui,
                &perform(&AdminRequest::ListSecrets, invocation, ui)?,
                &["name", "pipelines"],
            ),
            Action::Remove { name } => {
                perform(&AdminRequest::RemoveSecret(name.clone()), invocation, ui)?;
                ui.line(format!("The secret {name} is removed."));
            }
        }
        Ok(Exit::Passed)
    }
}

/// An unknown pipeline is only a warning, because a secret is often stored before its pipeline is
/// committed.
fn warn_of_unknown(pipelines: &[Name], invocation: &Invocation, ui: &Ui) {
    let defined = || match invocation.remote()? {
        Some(remote) => remote.pipelines(),
        None => {
            let all = invocation.definition(&invocation.root()?)?.pipelines;
            Ok(all.iter().map(|one| one.name.to_string()).collect())
        }
    };
    let known = defined().unwrap_or_default();
    for name in pipelines {
        if !known.is_empty() && !known.contains(&name.to_string()) {
            let nearest = suggest(name, known.iter().map(String::as_str));
            ui.warning(&format!("there is no pipeline `{name}` yet; {nearest}"));
        }
    }
}

fn from_standard_input(name: &str) -> Result<String> {
    let mut bytes = Vec::new();
    std::io::stdin()
        .take(MAX_BYTES + 1)
        .read_to_end(&mut bytes)
        .cannot("read standard input")?;
    if bytes.len() as u64 > MAX_BYTES {
        return Err(shipway_pipeline::Problem::usage(
            "a stored secret is limited to 256 KiB",
        ));
    }
    host::decode_secret(name, "standard input", &bytes)
}
