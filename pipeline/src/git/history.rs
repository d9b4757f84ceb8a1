//! Queries on the history in the mirror: diffs, logs and ancestry.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::path::Path;

use git2::{DiffFormat, DiffOptions, ErrorCode, ObjectType, Repository, Tree};

use super::objects::{find_path, tree_of};
use super::{Mirror, id, oid};
use crate::Result;
use crate::definition::{Change, PathRule};
use crate::model::commit::Commit;
use crate::support::names::{InnerPath, ObjectId};
use crate::support::text::shorten;

/// The changes from one commit to another.
#[derive(Debug, Default)]
pub struct Diff {
    /// A unified diff of the text files that still exist.
    pub patch: Vec<u8>,
    /// The lines of each file that are new, or at which others were removed.
    pub lines: BTreeMap<String, Vec<RangeInclusive<u32>>>,
}

impl Mirror {
    /// Returns the changes within `folder`, with paths relative to it. A pure rename is no change.
    pub fn diff(&self, before: &ObjectId, after: &ObjectId, folder: &InnerPath) -> Result<Diff> {
        self.with("compare two commits", |repository| {
            let inside = |commit| {
                let tree = tree_of(repository, commit)?;
                if folder.is_root() {
                    return Ok(Some(tree));
                }
                find_path(&tree, folder)?
                    .filter(|entry| entry.kind() == Some(ObjectType::Tree))
                    .map(|entry| repository.find_tree(entry.id()))
                    .transpose()
            };
            let mut changes = repository.diff_tree_to_tree(
                inside(before)?.as_ref(),
                inside(after)?.as_ref(),
                Some(DiffOptions::new().context_lines(0)),
            )?;
            changes.find_similar(None)?;
            let mut diff = Diff::default();
            changes.print(DiffFormat::Patch, |delta, hunk, line| {
                if !delta.new_file().exists() {
                    return true;
                }
                let file = delta.new_file().path().map(Path::to_string_lossy);
                let Some((file, hunk)) = file.zip(hunk) else {
                    return true;
                };
                if line.origin() == 'H' {
                    let lines = diff.lines.entry(file.to_string()).or_default();
                    if lines.is_empty() {
                        diff.patch
                            .extend(format!("--- a/{file}\n+++ b/{file}\n").into_bytes());
                    }
                    let start = hunk.new_start().max(1);
                    lines.push(start..=start + hunk.new_lines().saturating_sub(1));
                }
                if matches!(line.origin(), '+' | '-') {
                    diff.patch.push(line.origin() as u8);
                }
                diff.patch.extend(line.content());
                true
            })?;
            Ok(diff)
        })
    }

    pub fn merge_base(&self, one: &ObjectId, other: &ObjectId) -> Result<Option<ObjectId>> {
        self.with("compare two commits", |repository| {
            match repository.merge_base(oid(one), oid(other)) {
                Err(error) if error.code() == ErrorCode::NotFound => Ok(None),
                found => found.map(id).map(Some),
            }
        })
    }

    /// Whether `commit` is `tip` or one of its ancestors.
    pub fn contains(&self, tip: &ObjectId, commit: &ObjectId) -> Result<bool> {
        Ok(tip == commit || self.merge_base(tip, commit)?.as_ref() == Some(commit))
    }

    pub fn parents(&self, commit: &ObjectId) -> Result<Vec<ObjectId>> {
        self.with(format_args!("read commit {commit}"), |repository| {
            Ok(repository
                .find_commit(oid(commit))?
                .parent_ids()
                .map(id)
                .collect())
        })
    }

    /// Returns up to `limit` commits of `tip` that `since` lacks, newest first. With `paths`, only
    /// commits that touch one of them are returned.
    pub fn log(
        &self,
        tip: &ObjectId,
        since: Option<&ObjectId>,
        paths: &[PathRule],
        limit: usize,
    ) -> Result<Vec<Commit>> {
        self.with("list commits", |repository| {
            let mut walk = repository.revwalk()?;
            walk.push(oid(tip))?;
            if let Some(since) = since {
                walk.hide(oid(since))?;
            }
            let mut commits = Vec::new();
            while commits.len() < limit
                && let Some(next) = walk.next()
            {
                let commit = repository.find_commit(next?)?;
                let parent = commit.parent_ids().next().map(id);
                if paths.is_empty()
                    || touches(repository, parent.as_ref(), &id(commit.id()), paths)?
                {
                    let text = |bytes: &[u8]| shorten(&String::from_utf8_lossy(bytes), 200);
                    commits.push(Commit {
                        id: id(commit.id()),
                        author: text(commit.author().name_bytes()),
                        subject: text(commit.summary_bytes().unwrap_or_default()),
                    });
                }
            }
            Ok(commits)
        })
    }

    pub fn changed_paths(&self, before: &ObjectId, after: &ObjectId) -> Result<Vec<InnerPath>> {
        self.with("compare two commits", |repository| {
            let changes = changes(repository, Some(before), after)?;
            Ok(changes.into_iter().map(Change::into_path).collect())
        })
    }

    /// Returns the commit time, in seconds since 1970.
    pub fn time(&self, commit: &ObjectId) -> Result<i64> {
        self.with(format_args!("read commit {commit}"), |repository| {
            Ok(repository.find_commit(oid(commit))?.time().seconds())
        })
    }

    /// Returns the commit in the history of `tip` whose id starts with `prefix`.
    pub fn find_in(&self, tip: &ObjectId, prefix: &str) -> Result<Option<ObjectId>> {
        let found = self
            .with("look for a commit", |repository| {
                Ok(id(repository.find_commit_by_prefix(prefix)?.id()))
            })
            .ok();
        Ok(match found {
            Some(found) if self.contains(tip, &found)? => Some(found),
            _ => None,
        })
    }

    /// Whether two commits differ in any of `paths`, or at all if none is given.
    pub fn differs(&self, before: &ObjectId, after: &ObjectId, paths: &[PathRule]) -> Result<bool> {
        self.with("compare two commits", |repository| {
            touches(repository, Some(before), after, paths)
        })
    }
}

fn touches(
    repository: &Repository,
    before: Option<&ObjectId>,
    after: &ObjectId,
    paths: &[PathRule],
) -> Result<bool, git2::Error> {
    let changes = changes(repository, before, after)?;
    Ok(changes.iter().any(|change| change.counts(paths)))
}

/// A file that moved has changed at both its paths.
fn changes(
    repository: &Repository,
    before: Option<&ObjectId>,
    after: &ObjectId,
) -> Result<Vec<Change>, git2::Error> {
    let before = before
        .map(|before| tree_of(repository, before))
        .transpose()?;
    let after = tree_of(repository, after)?;
    let diff = repository.diff_tree_to_tree(before.as_ref(), Some(&after), None)?;
    let change = |delta: git2::DiffDelta| {
        let path: InnerPath = delta.new_file().path()?.to_string_lossy().parse().ok()?;
        let is_submodule = |tree: &Tree| {
            let entry = tree.get_path(Path::new(&*path));
            entry.is_ok_and(|entry| entry.kind() == Some(ObjectType::Commit))
        };
        if before.iter().chain([&after]).any(is_submodule) {
            Some(Change::Submodule(path))
        } else {
            Some(Change::File(path))
        }
    };
    Ok(diff.deltas().filter_map(change).collect())
}
