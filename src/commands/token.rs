//! `shipway token` manages a server's tokens.

use shipway_pipeline::Result;
use shipway_pipeline::support::names::Name;
use shipway_server::admin::AdminRequest;
use shipway_server::records::{Kind, Role};
use shipway_server::requests::NewAccount;

use super::admin::{list, perform, text};
use crate::exit::Exit;
use crate::invocation::Invocation;
use crate::ui::Ui;

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Create and print a token; only its hash is stored
    Create {
        /// The token's name in the audit log
        name: Name,
        /// viewer, operator, admin or agent
        #[arg(long)]
        role: Role,
    },
    /// List the tokens' names and roles
    List,
    /// Revoke a token immediately
    Revoke {
        /// The token's name
        name: Name,
    },
}

impl Args {
    pub fn run(self, invocation: &Invocation, ui: &Ui) -> Result<Exit> {
        match self.action {
            Action::Create { name, role } => ui.answer(text(
                &perform(
                    &AdminRequest::Add(Kind::Token, NewAccount { name, role }),
                    invocation,
                    ui,
                )?["token"],
            )),
            Action::List => list(
                ui,
                &perform(&AdminRequest::List(Kind::Token), invocation, ui)?,
                &["name", "role", "created_at"],
            ),
            Action::Revoke { name } => {
                perform(
                    &AdminRequest::Remove(Kind::Token, name.clone()),
                    invocation,
                    ui,
                )?;
                ui.line(format!("The token {name} is revoked."));
            }
        }
        Ok(Exit::Passed)
    }
}
