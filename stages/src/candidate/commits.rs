//! The commits that a release adds to its branch.

use shipway_pipeline::Result;
use shipway_pipeline::git::{Commit, Mirror};
use shipway_pipeline::model::candidate::Version;
use shipway_pipeline::support::names::ObjectId;
use shipway_release_notes::Notes;

use crate::branch::MERGE;

pub const RELEASE: &str = "Release ";
pub const NEXT: &str = "Prepare for next development iteration";

/// Returns `commits` without those that Shipway made, with this store or any other.
///
/// A person may also title a commit `Release 2.0.0`, so the commit after it is what identifies it.
pub fn without_release_commits(mirror: &Mirror, mut commits: Vec<Commit>) -> Result<Vec<Commit>> {
    let mut own = Vec::new();
    for commit in &commits {
        let next = match &mirror.parents(&commit.id)?[..] {
            [_] if commit.subject == NEXT => commit.id.clone(),
            [_, merged] if names_a_version(&commit.subject, MERGE) => merged.clone(),
            _ => continue,
        };
        if let Some(release) = release_before(mirror, &next)? {
            own.extend([commit.id.clone(), next, release]);
        }
    }
    commits.retain(|commit| !own.contains(&commit.id));
    Ok(commits)
}

fn names_a_version(subject: &str, start: &str) -> bool {
    subject
        .strip_prefix(start)
        .is_some_and(|rest| rest.parse::<Version>().is_ok())
}

/// Returns the parent of `next`, if that is a release and the two change the notes and nothing else.
fn release_before(mirror: &Mirror, next: &ObjectId) -> Result<Option<ObjectId>> {
    let [release] = &mirror.parents(next)?[..] else {
        return Ok(None);
    };
    let [source] = &mirror.parents(release)?[..] else {
        return Ok(None);
    };
    let is_release = |commit: &Commit| names_a_version(&commit.subject, RELEASE);
    let changed = mirror.changed_paths(source, release)?;
    let is_own = mirror.log(release, None, &[], 1)?.iter().all(is_release)
        && changed == mirror.changed_paths(release, next)?
        && match &changed[..] {
            [] => true,
            [path] => mirror.read(next, path)?.is_some_and(|bytes| {
                crate::notes::decode(path, &bytes, None)
                    .is_ok_and(|text| Notes::parse(&text.content).pending().is_some())
            }),
            _ => false,
        };
    Ok(is_own.then(|| release.clone()))
}
