//! The commits that a release adds to its branch.

use shipway_pipeline::Result;
use shipway_pipeline::git::{Commit, Mirror};
use shipway_pipeline::names::ObjectId;
use shipway_pipeline::release::Version;

pub const RELEASE: &str = "Release ";
pub const NEXT: &str = "Prepare for next development iteration";
pub const MERGE: &str = "Merge release ";

/// Whether Shipway made `commit`, in whatever store. It goes by subjects, and by what they change.
pub fn is_release_commit(mirror: &Mirror, commit: &Commit) -> Result<bool> {
    let names_a_version = |start| {
        commit
            .subject
            .strip_prefix(start)
            .is_some_and(|rest: &str| rest.parse::<Version>().is_ok())
    };
    let follows = |parent: &ObjectId, start: &str| match mirror.log(parent, None, &[], 1)?.first() {
        Some(parent) if parent.subject.starts_with(start) => is_release_commit(mirror, parent),
        _ => Ok(false),
    };
    let changes_only_notes = |parent| {
        let paths = mirror.changed_paths(parent, &commit.id)?;
        Ok(match &paths[..] {
            [] => true,
            [only] => crate::notes::may_be_notes(only),
            _ => false,
        })
    };
    match &mirror.parents(&commit.id)?[..] {
        [parent] if names_a_version(RELEASE) => changes_only_notes(parent),
        [parent] if commit.subject == NEXT => {
            Ok(follows(parent, RELEASE)? && changes_only_notes(parent)?)
        }
        [_, merged] if names_a_version(MERGE) => follows(merged, NEXT),
        _ => Ok(false),
    }
}
