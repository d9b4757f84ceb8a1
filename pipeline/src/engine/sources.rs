//! Deciding which commits a run builds, and bringing them into the mirror.

use super::Engine;
use crate::definition::{Pipeline, SourceSettings};
use crate::git::{Commit, Head, TagSource, Tags, Worktree};
use crate::project::SourceMode;
use crate::step::context::RunScope;
use crate::support::host::Host;
use crate::support::mask::{is_same_url, without_url_credentials};

use crate::model::run::Source;
use crate::schedule::Lineage;
use crate::store::Filter;
use crate::{Problem, Result};

const MAX_CHANGES: usize = 100;

impl Engine<'_> {
    /// The sources of `pipeline`, at the commits that its upstreams share, else at their newest.
    pub(super) fn resolve_sources(
        &self,
        pipeline: &Pipeline,
        revision: Option<&str>,
        lineage: &mut Lineage,
    ) -> Result<Vec<Source>> {
        let own = [SourceSettings::default()];
        let all = if pipeline.sources.is_empty() {
            &own
        } else {
            &pipeline.sources[..]
        };
        let mut sources = Vec::new();
        for (index, settings) in all.iter().enumerate() {
            let inherited = lineage.commit_of(&settings.repository()).map(str::to_owned);
            let revision = inherited.as_deref().or(revision.filter(|_| index == 0));
            let source = match (&settings.url, &self.project.source_mode) {
                (Some(url), _) => {
                    let remote = self.project.remote(url, &self.cancellation)?;
                    let refs = remote.list()?;
                    let head = remote.head(&refs, settings.branch.as_deref())?;
                    let shown = without_url_credentials(url);
                    remote.copy_tags(&refs, &head, TagSource::Url(&shown))?;
                    self.fetched_source(settings, &head, revision, inherited.is_some())?
                }
                (None, SourceMode::Server(head)) => {
                    self.fetched_source(settings, head, revision, inherited.is_some())?
                }
                (None, _) => self.own_source(settings, revision)?,
            };
            lineage.add_commit(&settings.repository(), &source.commit);
            sources.push(source);
        }
        Ok(sources)
    }

    fn own_source(&self, settings: &SourceSettings, revision: Option<&str>) -> Result<Source> {
        let checkout = &self.project.checkout;
        let commit = checkout.commit(revision.unwrap_or("HEAD"))?;
        self.project
            .mirror
            .take_in(checkout, &commit, &self.cancellation)?;
        let is_on_head =
            revision.is_none() || checkout.merge_base(&commit, "HEAD").as_ref() == Some(&commit);
        let is_branch = |name: &&str| {
            checkout
                .find_commit(&format!("refs/heads/{name}"))
                .is_some()
        };
        // `main~1` is a commit of main.
        let revision = revision.and_then(|revision| revision.split(['~', '^', '@']).next());
        let named = revision.filter(is_branch).filter(|name| *name != "HEAD");
        let on_a_remote = revision
            .filter(|name| {
                named.is_none()
                    && checkout
                        .find_commit(&format!("refs/remotes/{name}"))
                        .is_some()
            })
            .and_then(|name| name.split_once('/'))
            .map(|(_, branch)| branch)
            .filter(|branch| *branch != "HEAD");
        let local = named.or(checkout
            .branch()
            .filter(|_| is_on_head && on_a_remote.is_none()));
        // A local branch may go by another name on its remote.
        let tracked = local.and_then(|local| {
            checkout
                .setting(&format!("branch.{local}.merge"))?
                .strip_prefix("refs/heads/")
        });
        let remote = checkout.default_remote(local);
        let pushed_of = |branch: &str| {
            checkout.merge_base(&commit, &format!("refs/remotes/{}/{branch}", remote?))
        };
        let pushed = match local {
            Some(local) => pushed_of(local).or_else(|| pushed_of(tracked?)),
            // Nothing says that a detached commit is the user's own work, to be pushed for them.
            None => Some(commit.clone()),
        };
        let branch = on_a_remote
            .map(str::to_owned)
            .or_else(|| branch_in_ci(&self.project.host).filter(|_| is_on_head && local.is_none()))
            .or_else(|| {
                let is_only_a_copy = |tracked: &&str| pushed_of(tracked).as_ref() == Some(&commit);
                tracked.filter(is_only_a_copy).or(local).map(str::to_owned)
            });
        Ok(Source {
            url: None,
            branch,
            commit,
            pushed,
            dir: settings.dir.clone(),
        })
    }

    /// A commit of a branch that is in the mirror. One that is inherited may have left it since.
    fn fetched_source(
        &self,
        settings: &SourceSettings,
        head: &Head,
        revision: Option<&str>,
        is_inherited: bool,
    ) -> Result<Source> {
        let mirror = &self.project.mirror;
        let commit = match revision {
            None => Some(head.commit.clone()),
            Some(revision) if is_inherited => {
                revision.parse().ok().filter(|commit| mirror.has(commit))
            }
            Some(revision) => mirror.find_in(&head.commit, revision)?,
        };
        let commit = commit.ok_or_else(|| {
            Problem::usage(format!(
                "`{}` is not a commit on {}",
                revision.unwrap_or_default(),
                head.branch
            ))
            .hint("give the id of a commit that has been pushed there")
        })?;
        Ok(Source {
            url: settings.url.as_deref().map(without_url_credentials),
            branch: Some(head.branch.clone()),
            pushed: Some(commit.clone()),
            commit,
            dir: settings.dir.clone(),
        })
    }

    /// The commits since the pipeline's run before, in the paths that it cares about.
    pub(super) fn changes(&self, pipeline: &Pipeline, sources: &[Source]) -> Result<Vec<Commit>> {
        let before = self
            .project
            .store
            .history(&Filter::newest(&pipeline.name, 1))?
            .pop()
            .map(|run| run.inputs.sources)
            .unwrap_or_default();
        let mut changes = Vec::new();
        for (index, source) in sources.iter().enumerate() {
            let paths = pipeline
                .sources
                .get(index)
                .map_or(&[][..], |settings| &settings.paths.0);
            let since = self.earlier_build_of(source, &before);
            changes.extend(match since {
                Some(since) => self.project.mirror.log(
                    &source.commit,
                    Some(&since.commit),
                    paths,
                    MAX_CHANGES,
                )?,
                None => self.project.mirror.log(&source.commit, None, &[], 1)?,
            });
        }
        Ok(changes)
    }

    /// Whether any source differs, in the paths that count, from the pipeline's last passed run.
    pub(super) fn has_changed(&self, pipeline: &Pipeline, sources: &[Source]) -> Result<bool> {
        let passed = Filter {
            status: Some(crate::model::run::Status::Passed),
            ..Filter::newest(&pipeline.name, 1)
        };
        let Some(before) = self.project.store.history(&passed)?.pop() else {
            return Ok(true);
        };
        for (index, source) in sources.iter().enumerate() {
            let paths = pipeline
                .sources
                .get(index)
                .map_or(&[][..], |settings| &settings.paths.0);
            let Some(old) = self.earlier_build_of(source, &before.inputs.sources) else {
                return Ok(true);
            };
            if self
                .project
                .mirror
                .differs(&old.commit, &source.commit, paths)?
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The one of `earlier` with the same repository and folder, if its commit is still known.
    fn earlier_build_of<'s>(&self, source: &Source, earlier: &'s [Source]) -> Option<&'s Source> {
        earlier.iter().find(|other| {
            let is_same_repository = match (&other.url, &source.url) {
                (Some(earlier), Some(own)) => is_same_url(earlier, own),
                (earlier, own) => earlier == own,
            };
            is_same_repository && other.dir == source.dir && self.project.mirror.has(&other.commit)
        })
    }
}

/// What a CI system says that its detached checkout is of. A pull request is never a branch.
fn branch_in_ci(host: &Host) -> Option<String> {
    let first = |names: &[&str]| {
        names
            .iter()
            .find_map(|name| host.var(name).filter(|value| *value != "false"))
    };
    let request = first(&[
        "GITHUB_HEAD_REF",
        "CI_MERGE_REQUEST_IID",
        "BUILDKITE_PULL_REQUEST",
        "CHANGE_ID",
    ]);
    let github = host
        .var("GITHUB_REF")
        .and_then(|name| name.strip_prefix("refs/heads/"));
    let branch = github
        .or_else(|| first(&["CI_COMMIT_BRANCH", "BUILDKITE_BRANCH"]))
        .or_else(|| host.var("JENKINS_URL").and(host.var("BRANCH_NAME")));
    request
        .map(|request| format!("pull request {request}"))
        .or(branch.map(str::to_owned))
}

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
                origin: source.url.clone().or_else(|| {
                    checkout
                        .default_remote(source.branch.as_deref())
                        .map(str::to_owned)
                }),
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
