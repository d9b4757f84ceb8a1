//! All use of git.
//!
//! The user's [`Checkout`] is only ever read, with their own `git` wherever libgit2 does not
//! understand its extensions. Objects are made with libgit2 in Shipway's private [`Mirror`].

mod checkout;
mod compaction;
mod contents;
mod damage;
mod history;
mod increment;
mod mirror;
mod objects;
mod pack;
mod remote;
mod tags;
mod worktree;

use serde::{Deserialize, Serialize};

pub use checkout::Checkout;
pub(crate) use contents::{Contents, TrackedFile};
pub use history::{Commit, Diff};
pub use mirror::Mirror;
pub use objects::{Merged, Tag, merge_lines};
pub use remote::{Advertised, Head, PushOutcome, Remote};
pub use tags::{TagSource, Tags};
pub use worktree::Worktree;
pub(crate) use worktree::Worktrees;

use crate::support::host::Host;
use crate::support::names::ObjectId;
use crate::support::process::Tool;

/// Variables that point git at one repository, as they do while a hook runs.
pub const REPOSITORY_VARIABLES: [&str; 8] = [
    "GIT_DIR",
    "GIT_WORK_TREE",
    "GIT_INDEX_FILE",
    "GIT_OBJECT_DIRECTORY",
    "GIT_ALTERNATE_OBJECT_DIRECTORIES",
    "GIT_COMMON_DIR",
    "GIT_NAMESPACE",
    "GIT_PREFIX",
];

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Identity {
    pub name: String,
    pub email: String,
}

impl Identity {
    /// The user's identity in the current folder, which need not be a repository.
    pub fn of_user(host: &Host) -> Option<Self> {
        Self::configured(&checkout::list_settings(git()), host)
    }

    /// For where neither git nor a key names anyone.
    pub fn stand_in() -> Self {
        Self {
            name: "Shipway".to_owned(),
            email: "shipway@localhost".to_owned(),
        }
    }

    /// Only what the user has set counts, and not git's guess from the host name.
    fn configured(settings: &[checkout::Setting], host: &Host) -> Option<Self> {
        let setting = |key: String| {
            settings
                .iter()
                .rev()
                .find(|(name, _)| *name == key)
                .map(|(_, value)| value.as_str())
        };
        let part = |variable: &str, part: &str| {
            let text = host
                .var(variable)
                .or_else(|| setting(format!("committer.{part}")))
                .or_else(|| setting(format!("user.{part}")));
            Some(text?.replace(['<', '>', '\n'], "").trim().to_owned())
                .filter(|text| !text.is_empty())
        };
        Some(Self {
            name: part("GIT_COMMITTER_NAME", "name")?,
            email: part("GIT_COMMITTER_EMAIL", "email")?,
        })
    }
}

impl std::fmt::Display for Identity {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} <{}>", self.name, self.email)
    }
}

pub fn is_ref_name(name: &str) -> bool {
    !name.starts_with('-')
        && !name.contains('\0')
        && git2::Reference::is_valid_name(&format!("refs/tags/{name}"))
}

/// `git`, without the settings that would run the user's hooks or start background work.
fn git() -> Tool {
    let settings = [
        "core.hooksPath=/dev/null",
        "core.fsmonitor=false",
        "gc.auto=0",
        "maintenance.auto=false",
        "fetch.writeCommitGraph=false",
        "safe.bareRepository=all",
        "color.ui=false",
    ];
    Tool::new("git")
        .without_env(&REPOSITORY_VARIABLES)
        .without_env(&crate::project::secrets::OWN_SECRETS)
        .env("LC_ALL", "C")
        .env("GIT_NO_REPLACE_OBJECTS", "1")
        .args(["--no-optional-locks"])
        .args(settings.iter().flat_map(|setting| ["-c", setting]))
}

/// Keeps the user's and the system's settings from libgit2, so that they cannot alter a build.
#[allow(unsafe_code)]
fn isolate_libgit2() {
    use git2::ConfigLevel::{Global, System, XDG};
    static ONCE: std::sync::Once = std::sync::Once::new();
    // SAFETY: these set library-wide state, and every use of a repository comes after this call.
    ONCE.call_once(|| unsafe {
        for level in [System, XDG, Global] {
            let _ = git2::opts::set_search_path(level, "");
        }
        let _ = git2::opts::set_verify_owner_validation(false);
    });
}

fn oid(id: &ObjectId) -> git2::Oid {
    git2::Oid::from_str(id).expect("an object id is checked when it is made")
}

fn id(oid: git2::Oid) -> ObjectId {
    ObjectId::from_bytes(oid.as_bytes())
}
