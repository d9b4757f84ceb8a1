//! Having Maven write a build's files to a folder, without uploading them anywhere.

mod command;
mod plugins;
mod risks;

pub use plugins::{Behaviour, Finding, findings};
pub use risks::{Risk, risks};

/// Maven's arguments for a build that is deployed to `repository` alone.
///
/// They stop at `verify` and name the goal, so no plugin that is bound to `deploy` runs. They set
/// all three repositories, so no property in the settings or a POM outranks them.
pub fn staging_arguments(repository: &str) -> String {
    let settings = command::REPOSITORY_SETTINGS.map(|name| format!("\"-D{name}={repository}\""));
    format!("verify deploy:deploy {}", settings.join(" "))
}
