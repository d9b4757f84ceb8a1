//! Deciding which commits a run builds, and bringing them into the mirror.

use super::Engine;
use crate::definition::{Pipeline, SourceSettings};
use crate::git::Commit;
use crate::host::Host;
use crate::mask::without_url_credentials;
use crate::names::ObjectId;
use crate::run::Source;
use crate::schedule::Lineage;
use crate::store::Filter;
use crate::{Problem, Result};

const MAX_CHANGES: usize = 100;

/// What makes two sources one ancestor.
fn repository(settings: &SourceSettings) -> String {
    let Some(url) = &settings.url else {
        return ".".to_owned();
    };
    let url = without_url_credentials(url.trim_end_matches('/').trim_end_matches(".git"));
    format!("{url}#{}", settings.branch.as_deref().unwrap_or_default())
}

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
            let inherited = lineage.commit_of(&repository(settings)).map(str::to_owned);
            let revision = inherited.as_deref().or(revision.filter(|_| index == 0));
            let source = match &settings.url {
                Some(url) => self.remote_source(settings, url, revision)?,
                None => self.own_source(settings, revision)?,
            };
            lineage.add_commit(&repository(settings), &source.commit);
            sources.push(source);
        }
        Ok(sources)
    }

    fn own_source(&self, settings: &SourceSettings, revision: Option<&str>) -> Result<Source> {
        let checkout = &self.project.checkout;
        let commit = checkout.commit(revision.unwrap_or("HEAD"))?;
        self.project.mirror.take_in(checkout, &commit, &self.stop)?;
        let is_on_head =
            revision.is_none() || checkout.merge_base(&commit, "HEAD").as_ref() == Some(&commit);
        let is_branch = |name: &&str| {
            checkout
                .find_commit(&format!("refs/heads/{name}"))
                .is_some()
        };
        let local = if is_on_head {
            checkout.branch()
        } else {
            revision.filter(is_branch)
        };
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
        let branch = branch_in_ci(&self.project.host)
            .filter(|_| is_on_head && local.is_none())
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

    fn remote_source(
        &self,
        settings: &SourceSettings,
        url: &str,
        revision: Option<&str>,
    ) -> Result<Source> {
        let remote = self.project.remote(url, &self.stop)?;
        let refs = remote.list()?;
        let only = refs
            .branches
            .keys()
            .next()
            .filter(|_| refs.branches.len() == 1);
        let branch = settings
            .branch
            .as_ref()
            .or(refs.default_branch.as_ref())
            .or(only);
        let Some((branch, tip)) = branch.and_then(|branch| refs.branches.get_key_value(branch))
        else {
            let wanted = branch.map_or("default branch".to_owned(), |branch| {
                format!("branch {branch}")
            });
            let known = refs.branches.keys().map(String::as_str);
            return Err(
                Problem::usage(format!("{remote} has no {wanted}")).hint(format!(
                    "set the source's `branch`: {}",
                    crate::problem::suggest(branch.map_or("", |name| name), known)
                )),
            );
        };
        let tip = remote.fetch(&format!("refs/heads/{branch}"), Some(tip))?;
        let commit = match revision {
            None => tip,
            Some(revision) => {
                let is_meant =
                    |commit: &Commit| revision.len() >= 4 && commit.id.starts_with(revision);
                let known: Option<ObjectId> = revision
                    .parse()
                    .ok()
                    .filter(|id| self.project.mirror.has(id));
                let listed = || {
                    Ok(self
                        .project
                        .mirror
                        .log(&tip, None, &[], usize::MAX)?
                        .into_iter()
                        .find(is_meant)
                        .map(|commit| commit.id))
                };
                let found = known.map_or_else(listed, |id| Ok::<_, Problem>(Some(id)))?;
                found.ok_or_else(|| {
                    Problem::usage(format!(
                        "`{revision}` is not a commit on {branch} of {remote}"
                    ))
                    .hint("give the commit's id")
                })?
            }
        };
        Ok(Source {
            url: Some(without_url_credentials(url)),
            branch: Some(branch.clone()),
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
            let since = before
                .iter()
                .find(|other| (&other.url, &other.dir) == (&source.url, &source.dir));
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
            status: Some(crate::run::Status::Passed),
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
            let Some(old) = before.inputs.sources.get(index) else {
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
