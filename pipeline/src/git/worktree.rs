//! Checking a commit out into a workspace, as a repository of its own with no remote.

use std::path::{Path, PathBuf};
use std::time::Duration;

use git2::build::CheckoutBuilder;
use git2::{Index, Repository};

use super::mirror::lay_out;
use super::objects::tree_of;
use super::{Checkout, Mirror, Remote, git, id};
use crate::host::Host;
use crate::names::{Digest, InnerPath, ObjectId};
use crate::process::Stop;
use crate::{Context, Problem, Result};

const CONFIG: &str = "[core]\n\trepositoryformatversion = 0\n\tfilemode = true\n\tautocrlf = false\n\teol = lf\n\
                      \tattributesFile = /dev/null\n\thooksPath = /dev/null\n";
const LFS_CONFIG: &str =
    "[filter \"lfs\"]\n\tprocess = git-lfs filter-process\n\trequired = true\n";
const GITLINK: u32 = 0o160_000;
const MAX_SUBMODULE_DEPTH: usize = 16;

/// A commit to put in a folder.
#[derive(Debug, Clone, serde::Serialize, serde::Deserialize)]
pub struct Worktree {
    pub commit: ObjectId,
    /// The folder, from the top of the workspace.
    pub dir: InnerPath,
    /// A tag to make known there.
    pub tag: Option<(String, ObjectId)>,
    /// The URL or remote name that submodules and large files come from.
    pub origin: Option<String>,
    /// A folder on this machine that may have them already.
    #[serde(skip)]
    pub local: Option<PathBuf>,
}

/// Fills workspaces from the mirror.
pub struct Worktrees<'a> {
    pub mirror: &'a Mirror,
    pub checkout: &'a Checkout,
    pub host: &'a Host,
    pub stop: &'a Stop,
}

impl Worktrees<'_> {
    /// `tree` and then its submodules, whose commits are fetched if they are not here yet.
    pub fn with_submodules(&self, tree: Worktree) -> Result<Vec<Worktree>> {
        let mut found = vec![(tree, 0)];
        let mut index = 0;
        while let Some((parent, depth)) = found.get(index) {
            if *depth > MAX_SUBMODULE_DEPTH {
                return Err(Problem::failed(format!(
                    "submodules are nested beyond the limit of {MAX_SUBMODULE_DEPTH} levels"
                )));
            }
            let (submodules, depth) = (self.submodules(parent)?, depth + 1);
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
            .index(&parent.commit)?
            .iter()
            .filter(|entry| entry.mode == GITLINK)
        {
            let path = String::from_utf8_lossy(&entry.path).into_owned();
            let section = settings
                .iter()
                .find_map(|(key, value)| key.strip_suffix(".path").filter(|_| *value == path));
            let setting = |name: &str| {
                let wanted = format!("{}.{name}", section?);
                settings
                    .iter()
                    .find(|(key, _)| *key == wanted)
                    .map(|(_, value)| *value)
            };
            let Some(url) = setting("url").filter(|_| setting("update") != Some("none")) else {
                continue;
            };
            let remote = self.remote(parent)?;
            let configured =
                section.filter(|_| parent.local.as_deref() == Some(self.checkout.root()));
            let configured =
                configured.and_then(|section| self.checkout.setting(&format!("{section}.url")));
            let url = configured.map_or_else(|| resolve_url(remote.url(), url), str::to_owned);
            let local = parent
                .local
                .as_ref()
                .map(|local| local.join(&path))
                .filter(|local| local.join(".git").exists());
            let (commit, slot) = (id(entry.id), Digest::of(&url));
            let is_copied = |local: &PathBuf| {
                self.mirror
                    .take_from(local, &commit, slot.short(), "--update-shallow", self.stop)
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
                origin: Some(url),
                local,
            });
        }
        Ok(found)
    }

    /// `tree` for another machine, which knows none of the checkout's remotes and may have no credentials.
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
                .map(|url| crate::mask::without_url_credentials(&url)),
            ..tree.clone()
        }
    }

    fn remote(&self, tree: &Worktree) -> Result<Remote<'_>> {
        let root = self.checkout.root().to_string_lossy();
        Remote::new(
            tree.origin.as_deref().unwrap_or(&root),
            self.checkout,
            self.mirror,
            self.host,
            self.stop,
        )
    }

    fn index(&self, commit: &ObjectId) -> Result<Index> {
        self.mirror
            .with(format_args!("read commit {commit}"), |repository| {
                let mut index = Index::new()?;
                index.read_tree(&tree_of(repository, commit)?)?;
                Ok(index)
            })
    }

    /// The paths of the files and links that `tree` puts in the workspace.
    pub fn tracked(&self, tree: &Worktree) -> Result<Vec<PathBuf>> {
        let index = self.index(&tree.commit)?;
        let paths = index
            .iter()
            .filter(|entry| entry.mode != GITLINK)
            .filter_map(|entry| String::from_utf8(entry.path).ok());
        Ok(paths
            .map(|path| tree.dir.within(Path::new("")).join(path))
            .collect())
    }

    /// Makes the files of `tree` as committed, leaving those alone that already are.
    ///
    /// `saved_index` remembers between runs which those are; it is kept out of the job's reach.
    pub fn check_out(&self, tree: &Worktree, workspace: &Path, saved_index: &Path) -> Result<()> {
        let folder = tree.dir.within(workspace);
        let attempt = format!("check out {} in {}", tree.commit.short(), folder.display());
        let attributes = self.mirror.attributes(&tree.commit)?;
        let uses_lfs = attributes.contains("filter=lfs");
        self.lay_out(tree, &folder.join(".git"), uses_lfs)
            .cannot(&attempt)?;
        // Changed attributes can change the bytes of a file that is itself unchanged.
        let saved_index = saved_index.with_extension(Digest::of(&attributes).short());
        let index = folder.join(".git/index");
        if std::fs::rename(&saved_index, &index).is_err() {
            for stale in self.tracked(tree)? {
                let _ = std::fs::remove_file(workspace.join(stale));
            }
        }
        if uses_lfs || attributes.contains("working-tree-encoding") {
            self.check_out_with_git(tree, &folder, &attempt)?;
        } else {
            let check_out = || {
                let repository = Repository::open(&folder)?;
                let mut index = repository.index()?;
                repository.checkout_head(Some(CheckoutBuilder::new().force()))?;
                index.read_tree(&tree_of(&repository, &tree.commit)?)?;
                index.write()
            };
            check_out().cannot(&attempt)?;
        }
        // Git replaces an index and never edits it, so the link keeps this state.
        let _ = std::fs::hard_link(&index, &saved_index);
        Ok(())
    }

    fn lay_out(&self, tree: &Worktree, git_dir: &Path, uses_lfs: bool) -> std::io::Result<()> {
        lay_out(
            git_dir,
            &[CONFIG, if uses_lfs { LFS_CONFIG } else { "" }].concat(),
            &format!("{}\n", tree.commit),
        )?;
        if uses_lfs {
            std::fs::create_dir_all(self.mirror.path().join("lfs"))?;
            crate::process::unix::symlink(self.mirror.path().join("lfs"), git_dir.join("lfs"))?;
        }
        let objects = self.mirror.path().join("objects");
        std::fs::write(
            git_dir.join("objects/info/alternates"),
            [objects.as_os_str().as_encoded_bytes(), b"\n"].concat(),
        )?;
        if let Ok(shallow) = std::fs::read(self.mirror.path().join("shallow")) {
            std::fs::write(git_dir.join("shallow"), shallow)?;
        }
        tree.tag.as_ref().map_or(Ok(()), |(name, tag)| {
            std::fs::write(
                git_dir.join("packed-refs"),
                format!("{tag} refs/tags/{name}\n"),
            )
        })
    }

    /// For the attributes that libgit2 does not know.
    fn check_out_with_git(&self, tree: &Worktree, folder: &Path, attempt: &str) -> Result<()> {
        let remote = self.remote(tree)?;
        let url = self.checkout.root().join(remote.url());
        let url = if url.exists() {
            format!("file://{}", url.display())
        } else {
            remote.url().to_owned()
        };

        let output = (remote
            .connect(git().dir(folder), Duration::from_secs(3600))
            .guarded(self.host.prompt.is_none()))
        .without_env(&["GIT_LFS_SKIP_SMUDGE"])
        .env("SHIPWAY_ORIGIN", url)
        // Git LFS takes the files that the checkout has from there, and downloads only the rest.
        .env(
            "GIT_ALTERNATE_OBJECT_DIRECTORIES",
            self.checkout.common_dir().join("objects"),
        )
        .args([
            "--config-env=remote.origin.url=SHIPWAY_ORIGIN",
            "-c",
            "core.sparseCheckout=false",
        ])
        .args([
            "read-tree",
            "--reset",
            "-u",
            "--no-recurse-submodules",
            "HEAD",
        ])
        .output()?;
        let failure = || {
            Problem::failed(crate::mask::without_url_credentials(&format!(
                "cannot {attempt}: {}",
                output.stderr
            )))
            .hint("for files in Git LFS, install git-lfs and check that `git lfs fetch` works here")
        };
        output.succeeded.then_some(()).ok_or_else(failure)
    }
}

impl Mirror {
    /// All the `.gitattributes` files of a commit, one after another.
    pub fn attributes(&self, commit: &ObjectId) -> Result<String> {
        let mut all = String::new();
        for path in self
            .files(commit)?
            .iter()
            .filter(|path| path.file_name() == ".gitattributes")
        {
            let bytes = self.read(commit, path)?.unwrap_or_default();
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

/// A submodule's URL, which may be relative to that of its parent.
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
