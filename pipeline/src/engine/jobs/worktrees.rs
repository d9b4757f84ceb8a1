//! The commits and tags that are checked out in a job's workspace.

use crate::Result;
use crate::git::{TagSource, Tags, Worktree};
use crate::model::run::Source;
use crate::project::SourceMode;
use crate::step::context::RunScope;

/// The checkout's tags as they are now, or a remote's as they were when it was last fetched.
fn tags_of(scope: &RunScope, source: &Source) -> Result<Tags> {
    let project = scope.project;
    let mirror = &project.mirror;
    match (&source.url, &project.source_mode) {
        (Some(url), _) => Ok(mirror.tags(TagSource::Url(url))),
        (None, SourceMode::Server(_)) => Ok(mirror.tags(TagSource::Served)),
        (None, _) => mirror.copy_tags(&project.checkout, &source.commit, scope.cancellation),
    }
}

/// The commits that go in a workspace of this run, outer ones first.
pub(super) fn worktrees_of(scope: &RunScope) -> Result<Vec<Worktree>> {
    if let SourceMode::Agent { worktrees, .. } = &scope.project.source_mode {
        return Ok(worktrees.clone());
    }
    let (checkout, run, worktrees) = (
        &scope.project.checkout,
        scope.run,
        scope.project.worktrees(scope.cancellation),
    );
    let mut trees = Vec::new();
    for (index, source) in run.inputs.sources.iter().enumerate() {
        let candidate = run.candidate.as_ref().filter(|_| index == 0);
        trees.extend(
            worktrees.with_submodules(Worktree {
                commit: candidate
                    .map_or(&source.commit, |candidate| &candidate.revision)
                    .clone(),
                dir: source.dir.clone(),
                tag: candidate
                    .map(|candidate| (candidate.tag.clone(), candidate.tag_object.clone())),
                tags: tags_of(scope, source)?,
                origin: source
                    .url
                    .clone()
                    .or_else(|| checkout.default_remote(source.branch()).map(str::to_owned)),
                local: source.url.is_none().then(|| checkout.root().to_owned()),
            })?,
        );
    }
    trees.sort_by_key(|tree| {
        if tree.dir.is_root() {
            0
        } else {
            tree.dir.len()
        }
    });
    Ok(trees)
}
