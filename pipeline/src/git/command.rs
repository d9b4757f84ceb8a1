//! Sets up the `git` program and libgit2, and converts between their types and ours.

use crate::support::host::OWN_SECRETS;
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

/// Returns a git command that runs none of the user's hooks and starts no background work.
pub(super) fn git() -> Tool {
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
        .without_env(&OWN_SECRETS)
        .env("LC_ALL", "C")
        .env("GIT_NO_REPLACE_OBJECTS", "1")
        .args(["--no-optional-locks"])
        .args(settings.iter().flat_map(|setting| ["-c", setting]))
}

/// Stops libgit2 from reading user and system settings, so that they cannot alter a build.
#[allow(unsafe_code)]
pub(super) fn isolate_libgit2() {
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

pub(super) fn oid(id: &ObjectId) -> git2::Oid {
    git2::Oid::from_str(id).expect("an object id is checked when it is made")
}

pub(super) fn id(oid: git2::Oid) -> ObjectId {
    ObjectId::from_bytes(oid.as_bytes())
}
