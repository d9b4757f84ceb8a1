//! Questions about the history in the mirror.

use git2::{ErrorCode, Repository};
use serde::{Deserialize, Serialize};

use super::objects::tree_of;
use super::{Mirror, id, oid};
use crate::Result;
use crate::definition::Pattern;
use crate::names::{InnerPath, ObjectId};

/// A commit as lists show it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Commit {
    pub id: ObjectId,
    pub author: String,
    pub subject: String,
}

impl Mirror {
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

    /// Up to `limit` commits of `tip` that `since` lacks, newest first; with `paths`, those that touch one.
    pub fn log(
        &self,
        tip: &ObjectId,
        since: Option<&ObjectId>,
        paths: &[Pattern],
        limit: usize,
    ) -> Result<Vec<Commit>> {
        self.with("list commits", |repository| {
            let mut walk = repository.revwalk()?;
            walk.push(oid(tip))?;
            since.map_or(Ok(()), |since| walk.hide(oid(since)))?;
            let mut commits = Vec::new();
            while commits.len() < limit
                && let Some(next) = walk.next()
            {
                let commit = repository.find_commit(next?)?;
                let parent = commit.parent_ids().next().map(id);
                if paths.is_empty()
                    || touches(repository, parent.as_ref(), &id(commit.id()), paths)?
                {
                    let text =
                        |bytes: &[u8]| String::from_utf8_lossy(bytes).chars().take(200).collect();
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

    /// Whether two commits differ in any of `paths`, or at all if none is given.
    pub fn differs(&self, before: &ObjectId, after: &ObjectId, paths: &[Pattern]) -> Result<bool> {
        self.with("compare two commits", |repository| {
            touches(repository, Some(before), after, paths)
        })
    }
}

fn touches(
    repository: &Repository,
    before: Option<&ObjectId>,
    after: &ObjectId,
    paths: &[Pattern],
) -> Result<bool, git2::Error> {
    let before = before
        .map(|before| tree_of(repository, before))
        .transpose()?;
    let diff =
        repository.diff_tree_to_tree(before.as_ref(), Some(&tree_of(repository, after)?), None)?;
    let mut changed = diff.deltas().filter_map(|delta| {
        delta
            .new_file()
            .path()?
            .to_string_lossy()
            .parse::<InnerPath>()
            .ok()
    });
    Ok(changed.any(|path| paths.is_empty() || paths.iter().any(|pattern| pattern.covers(&path))))
}
