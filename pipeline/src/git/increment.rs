//! Copies a few new commits from the checkout with libgit2. `git fetch` would start five processes.

use git2::{ObjectType, Oid, Repository, Tree};

use super::{Checkout, Mirror, oid};
use crate::support::names::ObjectId;
use crate::support::process::CancellationToken;

/// Above either limit, a pack is faster and smaller.
const MAX_OBJECTS: usize = 40;
const MAX_BYTES: usize = 4 << 20;

type Objects = Vec<(ObjectType, Vec<u8>)>;

impl Mirror {
    /// Tries to copy `commit` into `slot`. Returns whether it is now there with all its history.
    pub(super) fn copy_increment(
        &self,
        checkout: &Checkout,
        commit: &ObjectId,
        slot: &str,
        cancellation: &CancellationToken,
    ) -> bool {
        let Ok(_locks) = self.lock_slot(slot, cancellation) else {
            return false;
        };
        if self.is_shallow() {
            return false;
        }
        let Some(known) = self.fetched(slot) else {
            return false;
        };
        let write = |objects: Objects| {
            self.write("copy a commit", |repository| {
                let odb = repository.odb()?;
                for (kind, bytes) in &objects {
                    odb.write(*kind, bytes)?;
                }
                // Write the ref last, as a fetch does: it implies that all its objects are present.
                repository.reference(&format!("refs/fetched/{slot}"), oid(commit), true, "")?;
                Ok(())
            })
        };
        known == *commit
            || checkout
                .read(|source| new_objects(source, oid(commit), oid(&known)))
                .is_some_and(|objects| write(objects).is_ok())
    }
}

fn new_objects(source: &Repository, tip: Oid, known: Oid) -> Result<Objects, git2::Error> {
    let mut objects = Objects::new();
    let mut walk = source.revwalk()?;
    walk.push(tip)?;
    walk.hide(known)?;
    for commit in walk {
        let commit = source.find_commit(commit?)?;
        let before = commit
            .parent_ids()
            .next()
            .map(|parent| source.find_commit(parent)?.tree())
            .transpose()?;
        add_tree(source, &commit.tree()?, before.as_ref(), &mut objects)?;
        add(source, commit.id(), &mut objects)?;
    }
    Ok(objects)
}

/// Skips entries that `before` also has, because its commit is already present or is being copied.
fn add_tree(
    source: &Repository,
    tree: &Tree,
    before: Option<&Tree>,
    objects: &mut Objects,
) -> Result<(), git2::Error> {
    add(source, tree.id(), objects)?;
    for entry in tree {
        let old = before
            .and_then(|before| before.get_name_bytes(entry.name_bytes()))
            .map(|old| old.id());
        match entry.kind() {
            _ if old == Some(entry.id()) => {}
            Some(ObjectType::Tree) => add_tree(
                source,
                &source.find_tree(entry.id())?,
                old.and_then(|old| source.find_tree(old).ok()).as_ref(),
                objects,
            )?,
            Some(ObjectType::Blob) => add(source, entry.id(), objects)?,
            _ => {}
        }
    }
    Ok(())
}

fn add(source: &Repository, object: Oid, objects: &mut Objects) -> Result<(), git2::Error> {
    let odb = source.odb()?;
    if objects.len() == MAX_OBJECTS || odb.read_header(object)?.0 > MAX_BYTES {
        return Err(git2::Error::from_str(
            "too many or too large objects to copy one by one",
        ));
    }
    let found = odb.read(object)?;
    objects.push((found.kind(), found.data().to_vec()));
    Ok(())
}
