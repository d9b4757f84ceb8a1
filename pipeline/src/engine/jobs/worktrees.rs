//! The commits and tags that are checked out in a job's workspace.

use super::scope::RunScope;
use crate::Result;
use crate::git::{TagSource, Tags, Worktree};
use crate::model::run::Source;
use crate::project::SourceMode;

/// Returns the run's sources and their submodules, outer ones first.
pub(super) fn worktrees_of(scope: &RunScope) -> Result<Vec<Worktree>> {
    let checkout = &scope.project.checkout;
    let worktrees = scope.project.worktrees(scope.cancellation);
    let mut trees = Vec::new();
    for (index, source) in scope.run.inputs.sources.iter().enumerate() {
        let mut tree = Worktree {
            commit: source.commit.clone(),
            dir: source.dir.clone(),
            tag: None,
            tags: tags_of(scope, source)?,
            origin: source.url.clone(),
            local: None,
        };
        if source.url.is_none() {
            tree.origin = checkout.default_remote(source.branch()).map(str::to_owned);
            tree.local = Some(checkout.root().to_owned());
        }
        // A candidate is made from the first source.
        if index == 0
            && let Some(candidate) = &scope.run.candidate
        {
            tree.commit = candidate.revision.clone();
            tree.tag = Some((candidate.tag.clone(), candidate.tag_object.clone()));
        }
        trees.extend(worktrees.with_submodules(tree)?);
    }
    trees.sort_by_key(|tree| (!tree.dir.is_root(), tree.dir.len()));
    Ok(trees)
}

/// Returns the checkout's tags as they are now, or a remote's as they were when it was last fetched.
fn tags_of(scope: &RunScope, source: &Source) -> Result<Tags> {
    let project = scope.project;
    let mirror = &project.mirror;
    match (&source.url, &project.source_mode) {
        (Some(url), _) => Ok(mirror.tags(TagSource::Url(url))),
        (None, SourceMode::Server(_)) => Ok(mirror.tags(TagSource::Served)),
        (None, SourceMode::Checkout) => {
            mirror.copy_tags(&project.checkout, &source.commit, scope.cancellation)
        }
    }
}
