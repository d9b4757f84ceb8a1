//! Moving git objects between machines.

use std::collections::{BTreeSet, HashSet};
use std::io::{Read, Write};

use super::{Mirror, id, oid};
use crate::support::names::ObjectId;
use crate::support::process::CancellationToken;
use crate::{Context, Result};

impl Mirror {
    /// A git bundle of `refs`, for a repository that has `base`.
    pub fn bundle(&self, base: &ObjectId, refs: &[(&str, &ObjectId)]) -> Result<Vec<u8>> {
        self.with("write a bundle", |repository| {
            let mut bundle = format!("# v2 git bundle\n-{base}\n");
            let mut walk = repository.revwalk()?;
            let mut pack = repository.packbuilder()?;
            for (name, object) in refs {
                bundle += &format!("{object} {name}\n");
                walk.push(oid(object))?;
                pack.insert_object(oid(object), None)?;
            }
            walk.hide(oid(base))?;
            pack.insert_walk(&mut walk)?;
            let mut bytes = git2::Buf::new();
            pack.write_buf(&mut bytes)?;
            Ok([bundle.as_bytes(), b"\n", &bytes].concat())
        })
    }

    /// Writes a pack with `tags`, and the commits of each `(base, tip)` with all their files.
    ///
    /// Returns the commits whose parents it leaves out.
    pub fn write_pack(
        &self,
        ranges: &[(ObjectId, ObjectId)],
        tags: &[ObjectId],
        into: &mut dyn Write,
    ) -> Result<Vec<ObjectId>> {
        let mut written = Ok(());
        let edge = self.with("pack the commits", |repository| {
            let mut pack = repository.packbuilder()?;
            let mut commits = HashSet::new();
            for (base, tip) in ranges {
                let mut walk = repository.revwalk()?;
                walk.push(oid(tip))?;
                walk.hide(oid(base))?;
                commits.extend(walk.chain([Ok(oid(base))]).collect::<Result<Vec<_>, _>>()?);
            }
            let mut edge = Vec::new();
            for &commit in &commits {
                pack.insert_commit(commit)?;
                if raw_parents(repository, commit)?
                    .iter()
                    .any(|parent| !commits.contains(parent))
                {
                    edge.push(id(commit));
                }
            }
            for tag in tags {
                pack.insert_object(oid(tag), None)?;
            }
            pack.foreach(|bytes| {
                written = into.write_all(bytes);
                written.is_ok()
            })?;
            Ok(edge)
        });
        written.cannot("write the commits")?;
        edge
    }

    /// Writes a pack of the `wanted` commits and tags with their history, leaving out everything
    /// reachable from `had`.
    pub fn write_history(
        &self,
        wanted: &[ObjectId],
        had: &[ObjectId],
        into: &mut dyn Write,
    ) -> Result<()> {
        let mut written = Ok(());
        let packed = self.with("pack the commits", |repository| {
            let mut walk = repository.revwalk()?;
            let mut pack = repository.packbuilder()?;
            let known: HashSet<&ObjectId> = had.iter().collect();
            for object in wanted.iter().filter(|object| !known.contains(object)) {
                // A tag may point to another tag, a tree or a file.
                let mut object = repository.find_object(oid(object), None)?;
                while let Some(tag) = object.as_tag() {
                    pack.insert_object(tag.id(), None)?;
                    object = repository.find_object(tag.target_id(), None)?;
                }
                if object.as_commit().is_some() {
                    walk.push(object.id())?;
                } else {
                    pack.insert_recursive(object.id(), None)?;
                }
            }
            for commit in had {
                // A commit that the mirror does not have excludes nothing.
                let _ = walk.hide(oid(commit));
            }
            pack.insert_walk(&mut walk)?;
            pack.foreach(|bytes| {
                written = into.write_all(bytes);
                written.is_ok()
            })
        });
        written.cannot("write the commits").and(packed)
    }

    /// Returns the commits at which the mirror's history is cut off.
    pub fn edge(&self) -> Vec<ObjectId> {
        let listed = std::fs::read_to_string(self.path().join("shallow")).unwrap_or_default();
        listed
            .lines()
            .filter_map(|line| line.parse().ok())
            .collect()
    }

    /// Imports a pack. Each `edge` commit whose parents are missing is marked as shallow.
    pub fn read_pack(
        &self,
        pack: &mut dyn Read,
        edge: &[ObjectId],
        cancellation: &CancellationToken,
    ) -> Result<()> {
        let _lock = self.lock(cancellation)?;
        self.remove_temporary_files();
        let shallow = self.write("read the commits", |repository| {
            let odb = repository.odb()?;
            let mut writer = odb.packwriter()?;
            std::io::copy(pack, &mut writer)
                .map_err(|error| git2::Error::from_str(&error.to_string()))?;
            writer.commit()?;
            let mut shallow = Vec::new();
            for commit in edge.iter().filter(|commit| odb.exists(oid(commit))) {
                if raw_parents(repository, oid(commit))?
                    .iter()
                    .any(|parent| !odb.exists(*parent))
                {
                    shallow.push(commit);
                }
            }
            Ok(shallow)
        })?;
        if !shallow.is_empty() {
            let path = self.path().join("shallow");
            let draft = self.path().join("shallow.lock");
            let before = std::fs::read_to_string(&path).unwrap_or_default();
            let all: BTreeSet<&str> = before
                .lines()
                .chain(shallow.into_iter().map(|commit| &**commit))
                .collect();
            let text = all.into_iter().collect::<Vec<_>>().join("\n") + "\n";
            std::fs::write(&draft, text)
                .and_then(|()| std::fs::rename(&draft, &path))
                .cannot("record where history ends")?;
        }
        self.reopen();
        Ok(())
    }
}

/// Returns a commit's parents, even if a shallow repository hides them.
fn raw_parents(
    repository: &git2::Repository,
    commit: git2::Oid,
) -> Result<Vec<git2::Oid>, git2::Error> {
    let commit = repository.find_commit(commit)?;
    let header = String::from_utf8_lossy(commit.raw_header_bytes()).into_owned();
    header
        .lines()
        .filter_map(|line| line.strip_prefix("parent "))
        .map(git2::Oid::from_str)
        .collect()
}
