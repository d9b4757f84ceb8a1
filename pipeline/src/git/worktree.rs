//! The commits that go in a workspace, with their submodules.

use std::path::PathBuf;

use git2::Index;

use super::objects::tree_of;
use super::{Checkout, Contents, Mirror, Remote, Tags, git, id};
use crate::support::host::Host;
use crate::support::names::{Digest, InnerPath, ObjectId};
use crate::support::process::CancellationToken;
use crate::{Problem, Result};

pub(super) const GITLINK: u32 = 0o160_000;
const MAX_SUBMODULE_DEPTH: usize = 16;

/// A commit to put in a folder.
#[derive(Debug, Clone, serde::Serialize, serde::Deserialize)]
pub struct Worktree {
    pub commit: ObjectId,
    /// The folder, from the top of the workspace.
    pub dir: InnerPath,
    /// The candidate's tag, which replaces any of the same name in `tags`.
    pub tag: Option<(String, ObjectId)>,
    /// The tags of its repository.
    #[serde(default)]
    pub tags: Tags,
    /// The URL or remote name that submodules and large files come from.
    pub origin: Option<String>,
    /// A local repository that may already have the submodules and large files.
    #[serde(skip)]
    pub local: Option<PathBuf>,
}

/// Fills workspaces from the mirror.
pub struct Worktrees<'a> {
    pub mirror: &'a Mirror,
    pub checkout: &'a Checkout,
    pub host: &'a Host,
    pub cancellation: &'a CancellationToken,
}

impl Worktrees<'_> {
    /// Returns `tree` followed by its submodules, and fetches any of their commits that are
    /// missing.
    pub fn with_submodules(&self, tree: Worktree) -> Result<Vec<Worktree>> {
        let mut found = vec![(tree, 0)];
        let mut index = 0;
        while let Some((parent, depth)) = found.get(index) {
            if *depth > MAX_SUBMODULE_DEPTH {
                return Err(Problem::failed(format!(
                    "submodules are nested beyond the limit of {MAX_SUBMODULE_DEPTH} levels"
                )));
            }
            let submodules = self.submodules(parent)?;
            let depth = depth + 1;
            found.extend(submodules.into_iter().map(|submodule| (submodule, depth)));
            index += 1;
        }
        Ok(found.into_iter().map(|(tree, _)| tree).collect())
    }

    fn submodules(&self, parent: &Worktree) -> Result<Vec<Worktree>> {
        let modules_file: InnerPath = ".gitmodules".parse().map_err(Problem::failed)?;
        let Some(modules) = self.mirror.read(&parent.commit, &modules_file)? else {
            return Ok(Vec::new());
        };
        let listing = git()
            .dir(self.checkout.root())
            .args(["config", "--list", "-z", "--file", "-"])
            .output_for(&mut &*modules)?
            .text();
        let settings: Vec<(&str, &str)> = listing
            .split('\0')
            .filter_map(|entry| entry.split_once('\n'))
            .collect();
        let mut found = Vec::new();
        for entry in self
            .mirror
            .index(&parent.commit)?
            .iter()
            .filter(|entry| entry.mode == GITLINK)
        {
            let path = String::from_utf8_lossy(&entry.path).into_owned();
            let section = settings
                .iter()
                .filter(|(_, value)| *value == path)
                .find_map(|(key, _)| key.strip_suffix(".path"));
            let setting = |name: &str| {
                let wanted = format!("{}.{name}", section?);
                settings
                    .iter()
                    .find(|(key, _)| *key == wanted)
                    .map(|(_, value)| *value)
            };
            if setting("update") == Some("none") {
                continue;
            }
            let Some(url) = setting("url") else {
                continue;
            };
            let remote = self.remote(parent)?;
            // The checkout's own configuration can override the URLs of its direct submodules.
            let is_in_checkout = parent.local.as_deref() == Some(self.checkout.root());
            let configured = match section {
                Some(section) if is_in_checkout => self.checkout.setting(&format!("{section}.url")),
                _ => None,
            };
            let url = configured.map_or_else(|| resolve_url(remote.url(), url), str::to_owned);
            let local = parent
                .local
                .as_ref()
                .map(|local| local.join(&path))
                .filter(|local| local.join(".git").exists());
            let commit = id(entry.id);
            let slot = Digest::of(&url);
            let is_copied = |local: &PathBuf| {
                self.mirror
                    .copy_from(
                        local,
                        &commit,
                        slot.short(),
                        "--update-shallow",
                        self.cancellation,
                    )
                    .is_ok()
            };
            if !local.as_ref().is_some_and(is_copied) {
                let fetched = remote.sibling(&url)?.fetch(&commit, Some(&commit));
                fetched.map_err(|problem| {
                    problem.hint(format!(
                        "push the commit of the submodule {path}, or run `git submodule update \
                         --init --recursive`"
                    ))
                })?;
            }
            let dir = parent.dir.join(&path.parse().map_err(Problem::failed)?);
            found.push(Worktree {
                commit,
                dir,
                tag: None,
                tags: Tags::new(),
                origin: Some(url),
                local,
            });
        }
        Ok(found)
    }

    /// Adapts `tree` for another machine: a remote's name becomes its URL, without credentials.
    pub fn for_elsewhere(&self, tree: &Worktree) -> Worktree {
        let named = |origin: &String| {
            self.checkout
                .setting(&format!("remote.{origin}.url"))
                .unwrap_or(origin)
                .to_owned()
        };
        Worktree {
            origin: tree
                .origin
                .as_ref()
                .map(named)
                .map(|url| crate::support::mask::without_url_credentials(&url)),
            ..tree.clone()
        }
    }

    pub(super) fn remote(&self, tree: &Worktree) -> Result<Remote<'_>> {
        let root = self.checkout.root().to_string_lossy();
        Remote::new(
            tree.origin.as_deref().unwrap_or(&root),
            self.checkout,
            self.mirror,
            self.host,
            self.cancellation,
        )
    }

    /// Returns the files that `tree` adds to the workspace.
    pub fn contents<'t>(&self, tree: &'t Worktree) -> Result<Contents<'t>> {
        let index = self.mirror.index(&tree.commit)?;
        let attributes = self.mirror.attributes_in(&index)?;
        Ok(Contents::new(tree, &index, &attributes))
    }
}

impl Mirror {
    fn index(&self, commit: &ObjectId) -> Result<Index> {
        self.with(format_args!("read commit {commit}"), |repository| {
            let mut index = Index::new()?;
            index.read_tree(&tree_of(repository, commit)?)?;
            Ok(index)
        })
    }

    /// Returns all the `.gitattributes` files of a commit, concatenated.
    pub fn attributes(&self, commit: &ObjectId) -> Result<String> {
        self.attributes_in(&self.index(commit)?)
    }

    fn attributes_in(&self, index: &Index) -> Result<String> {
        let is_attributes = |entry: &git2::IndexEntry| {
            let name = entry.path.rsplit(|byte| *byte == b'/').next();
            name == Some(b".gitattributes") && entry.mode & 0o170_000 == 0o100_000
        };
        let mut all = String::new();
        for entry in index.iter().filter(is_attributes) {
            let path = String::from_utf8_lossy(&entry.path);
            let bytes = self.with(format_args!("read {path}"), |repository| {
                Ok(repository.find_blob(entry.id)?.content().to_vec())
            })?;
            all += &format!("# {path}\n");
            for line in String::from_utf8_lossy(&bytes).lines() {
                if !line.trim_start().starts_with('#') {
                    all.extend([line, "\n"]);
                }
            }
        }
        Ok(all)
    }
}

/// Resolves a submodule's URL, which may be relative to its parent's.
fn resolve_url(parent: &str, mut url: &str) -> String {
    if !url.starts_with("./") && !url.starts_with("../") {
        return url.to_owned();
    }
    let mut base = format!("{}/", parent.trim_end_matches('/'));
    loop {
        if let Some(rest) = url.strip_prefix("../") {
            base.truncate(
                base[..base.len().saturating_sub(1)]
                    .rfind(['/', ':'])
                    .map_or(0, |at| at + 1),
            );
            url = rest;
        } else if let Some(rest) = url.strip_prefix("./") {
            url = rest;
        } else {
            return base + url;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::resolve_url;

    #[test]
    fn a_relative_submodule_url_starts_from_its_parents() {
        assert_eq!(
            resolve_url("https://e.org/a/b.git/", "../c.git"),
            "https://e.org/a/c.git"
        );
        assert_eq!(
            resolve_url("git@e.org:b.git", "../c.git"),
            "git@e.org:c.git"
        );
        assert_eq!(resolve_url("/srv/b", "https://e.org/c"), "https://e.org/c");
    }
}
