//! `shipway user` manages a server's users.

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
    /// Add a user, and print a login link that works once
    Add {
        /// The name to log in with
        name: Name,
        /// viewer, operator or admin
        #[arg(long)]
        role: Role,
    },
    /// Print a new login link for a user
    Link {
        /// The user's name
        name: Name,
    },
    /// List the users
    List,
    /// Remove a user, and end their sessions
    Remove {
        /// The user's name
        name: Name,
    },
}

impl Args {
    pub fn run(self, invocation: &Invocation, ui: &Ui) -> Result<Exit> {
        match self.action {
            Action::Add { name, role } => ui.answer(text(
                &perform(
                    &AdminRequest::Add(Kind::User, NewAccount { name, role }),
                    invocation,
                    ui,
                )?["link"],
            )),
            Action::Link { name } => ui.answer(text(
                &perform(&AdminRequest::Link(name), invocation, ui)?["link"],
            )),
            Action::List => list(
                ui,
                &perform(&AdminRequest::List(Kind::User), invocation, ui)?,
                &["name", "role", "created_at"],
            ),
            Action::Remove { name } => {
                perform(
                    &AdminRequest::Remove(Kind::User, name.clone()),
                    invocation,
                    ui,
                )?;
                ui.line(format!("The user {name} is removed."));
            }
        }
        Ok(Exit::Passed)
    }
}
