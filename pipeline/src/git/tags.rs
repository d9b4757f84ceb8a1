//! The tags that jobs see.
//!
//! Refs in the mirror would slow every fetch, so each repository's tags are listed in a file. A
//! list is written only after everything reachable from its tags has been copied.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::io::Write;
use std::path::PathBuf;

use git2::ObjectType;

use super::{Checkout, Mirror, id, oid};
use crate::support::names::{Digest, ObjectId};
use crate::support::problem::GitMessage;
use crate::support::process::CancellationToken;
use crate::{Context, Result};

/// Above this many new tags, one fetch is faster than copying each.
const MAX_SINGLE_COPIES: usize = 4;

/// The object of each tag, by name.
pub type Tags = BTreeMap<String, ObjectId>;

/// The repository that a list of tags is from.
#[derive(Clone, Copy)]
pub enum TagSource<'a> {
    Checkout,
    /// The remote that a server follows.
    Served,
    /// A source's `url`, without credentials.
    Url(&'a str),
}

impl TagSource<'_> {
    pub(super) fn slot(self) -> String {
        match self {
            Self::Checkout => "tags-checkout".to_owned(),
            Self::Served => "tags-served".to_owned(),
            Self::Url(url) => format!("tags-{}", Digest::of(url).short()),
        }
    }
}

/// Formats `tags` like git's `packed-refs` file.
pub(super) fn packed_refs(tags: &Tags) -> String {
    let mut text = String::new();
    for (name, object) in tags {
        text.extend([object, " refs/tags/", name.as_str(), "\n"]);
    }
    text
}

pub(super) fn parse_packed_refs(text: &str) -> Tags {
    let tag = |line: &str| {
        let (object, name) = line.split_once(" refs/tags/")?;
        Some((name.to_owned(), object.parse().ok()?))
    };
    let lines = text.split_inclusive('\n');
    lines
        .filter_map(|line| tag(line.strip_suffix('\n')?))
        .collect()
}

impl Mirror {
    /// Returns the tags that `source` had when they were last copied.
    pub fn tags(&self, source: TagSource) -> Tags {
        parse_packed_refs(&std::fs::read_to_string(self.tag_list(source)).unwrap_or_default())
    }

    /// Copies the checkout's current tags. `tip` is one of its commits that the mirror already has.
    pub fn copy_tags(
        &self,
        checkout: &Checkout,
        tip: &ObjectId,
        cancellation: &CancellationToken,
    ) -> Result<Tags> {
        let mut tags = checkout.tag_objects().clone();
        let known = self.tags(TagSource::Checkout);
        if tags == known {
            return Ok(tags);
        }
        let mut new = new_objects(&tags, &known);
        // A partial clone lacks old files, so nothing more can be fetched from it.
        let can_fetch = !checkout.is_partial();
        if new.len() <= MAX_SINGLE_COPIES || !can_fetch {
            new.retain(|object| !self.copy_tag_within(checkout, object, tip));
        }
        if can_fetch && !new.is_empty() {
            // A ref whose object is gone would fail the whole fetch.
            let broken = checkout.missing_objects(&new)?;
            tags.retain(|_, object| !broken.contains(object));
            new.retain(|object| !broken.contains(object));
            self.fetch_tags_of(checkout, &new, cancellation)?;
        } else {
            tags.retain(|_, object| !new.contains(object));
        }
        self.save_tags(TagSource::Checkout, &tags)?;
        Ok(tags)
    }

    fn fetch_tags_of(
        &self,
        checkout: &Checkout,
        objects: &BTreeSet<ObjectId>,
        cancellation: &CancellationToken,
    ) -> Result<()> {
        if objects.is_empty() {
            return Ok(());
        }
        let _lock = self.lock(cancellation)?;
        let git = self.git_for_copying(checkout.root(), cancellation);
        let output = self.fetch_objects(git, ".", objects)?;
        if output.succeeded {
            return Ok(());
        }
        Err::<(), _>(GitMessage(output.stderr.clone()))
            .cannot(format_args!(
                "copy the tags of {}",
                checkout.root().display()
            ))
            .map_err(|problem| self.explain_git_failure(problem, &output.stderr))
    }

    /// Copies a tag without starting git, if it points into the history of `tip`. Returns whether
    /// it was copied.
    fn copy_tag_within(&self, checkout: &Checkout, object: &ObjectId, tip: &ObjectId) -> bool {
        if self.has(object) {
            return self.is_tag_within(object, tip);
        }
        let tag = checkout.read(|repository| {
            let target = repository.find_tag(oid(object))?.target_id();
            let bytes = repository.odb()?.read(oid(object))?.data().to_vec();
            Ok((id(target), bytes))
        });
        let Some((target, bytes)) = tag else {
            return false;
        };
        let copy = || {
            self.write("copy a tag", |repository| {
                repository.odb()?.write(ObjectType::Tag, &bytes)
            })
        };
        self.is_tag_within(&target, tip) && copy().is_ok()
    }

    /// Returns whether the mirror has `object`, and it resolves to a commit in the history of
    /// `tip`.
    fn is_tag_within(&self, object: &ObjectId, tip: &ObjectId) -> bool {
        let commit = self.with("read a tag", |repository| {
            let object = repository.find_object(oid(object), None)?;
            Ok(id(object.peel_to_commit()?.id()))
        });
        commit.and_then(|commit| self.contains(tip, &commit)) == Ok(true)
    }

    /// Saves `tags` as the tags of `source`. `fetch` must fetch the objects passed to it.
    pub(super) fn update_tags(
        &self,
        source: TagSource,
        tags: &Tags,
        tip: &ObjectId,
        fetch: impl FnOnce(&BTreeSet<ObjectId>) -> Result<()>,
    ) -> Result<()> {
        let known = self.tags(source);
        if *tags == known {
            return Ok(());
        }
        let mut new = new_objects(tags, &known);
        if new.len() <= MAX_SINGLE_COPIES {
            new.retain(|object| !self.is_tag_within(object, tip));
        }
        if !new.is_empty() {
            fetch(&new)?;
        }
        self.save_tags(source, tags)
    }

    fn save_tags(&self, source: TagSource, tags: &Tags) -> Result<()> {
        let _writing = self.block_compaction()?;
        let path = self.tag_list(source);
        let save = || -> std::io::Result<()> {
            let mut draft = tempfile::NamedTempFile::with_prefix_in("tmp_tags_", self.path())?;
            draft.write_all(packed_refs(tags).as_bytes())?;
            draft.persist(&path)?;
            Ok(())
        };
        save().cannot(format_args!("write {}", path.display()))
    }

    fn tag_list(&self, source: TagSource) -> PathBuf {
        self.path().join(format!("shipway-{}", source.slot()))
    }
}

fn new_objects(tags: &Tags, known: &Tags) -> BTreeSet<ObjectId> {
    let known: HashSet<&ObjectId> = known.values().collect();
    let new = tags.values().filter(|object| !known.contains(object));
    new.cloned().collect()
}
