//! Reads git's configuration, including the user's identity.

use super::git;
use crate::model::commit::Identity;
use crate::support::host::Host;
use crate::support::process::Tool;

/// A key and value of git's configuration.
pub(super) type Setting = (String, String);

pub(super) fn list_settings(git: Tool) -> Vec<Setting> {
    let text = git
        .args(["config", "--list", "-z"])
        .output()
        .map(|output| output.text())
        .unwrap_or_default();
    let setting = |entry: &str| {
        let (key, value) = entry.split_once('\n').unwrap_or((entry, "true"));
        (key.to_owned(), value.to_owned())
    };
    text.split_terminator('\0').map(setting).collect()
}

/// Returns the user's git identity in the current folder, which need not be a repository.
pub fn user_identity(host: &Host) -> Option<Identity> {
    configured_identity(&list_settings(git()), host)
}

/// Returns the identity that the user has configured. Git's guess from the host name is not used.
pub(super) fn configured_identity(settings: &[Setting], host: &Host) -> Option<Identity> {
    let setting = |key: String| {
        let (_, value) = settings.iter().rfind(|(name, _)| *name == key)?;
        Some(value.as_str())
    };
    let field = |variable: &str, field: &str| {
        let text = host
            .var(variable)
            .or_else(|| setting(format!("committer.{field}")))
            .or_else(|| setting(format!("user.{field}")))?;
        let text = text.replace(['<', '>', '\n'], "").trim().to_owned();
        (!text.is_empty()).then_some(text)
    };
    Some(Identity {
        name: field("GIT_COMMITTER_NAME", "name")?,
        email: field("GIT_COMMITTER_EMAIL", "email")?,
    })
}
