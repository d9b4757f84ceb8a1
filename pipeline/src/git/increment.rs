//! Copying a few new commits from the checkout in this process, where `git fetch` would start five others.

use git2::{ObjectType, Oid, Repository, Tree};

use super::{Checkout, Mirror, oid};
use crate::support::names::ObjectId;
use crate::support::process::CancellationToken;

/// Past either, a pack is quicker and smaller.
const MAX_OBJECTS: usize = 40;
const MAX_BYTES: usize = 4 << 20;

type Objects = Vec<(ObjectType, Vec<u8>)>;

impl Mirror {
    /// Says whether `commit` is now in `slot`, with all its history.
    pub(super) fn take_increment(
        &self,
        checkout: &Checkout,
        commit: &ObjectId,
        slot: &str,
        cancellation: &CancellationToken,
    ) -> bool {
        let Ok(_locks) = self.lock_slot(slot, cancellation) else {
            return false;
        };
        let Some(known) = self.fetched(slot).filter(|_| !self.is_shallow()) else {
            return false;
        };
        let write = |objects: Objects| {
            self.write("copy a commit", |repository| {
                let odb = repository.odb()?;
                objects
                    .iter()
                    .try_for_each(|(kind, bytes)| odb.write(*kind, bytes).map(drop))?;
                // As after a fetch, the ref comes last, and vouches for all that it leads to.
                repository
                    .reference(&format!("refs/fetched/{slot}"), oid(commit), true, "")
                    .map(drop)
            })
        };
        known == *commit
            || checkout
                .read(|source| new_objects(source, oid(commit), oid(&known)))
                .is_some_and(|objects| write(objects).is_ok())
    }
}

fn new_objects(source: &Repository, tip: Oid, known: Oid) -> Result<Objects, git2::Error> {
    let (mut walk, mut objects) = (source.revwalk()?, Objects::new());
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

/// What `before` also has is left out: its commit is known, or among those being copied.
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
        return Err(git2::Error::from_str("there is too much"));
    }
    odb.read(object)
        .map(|found| objects.push((found.kind(), found.data().to_vec())))
}
