//! Deciding whether a pipeline has a commit to build.

use shipway_pipeline::Result;
use shipway_pipeline::definition::{Definition, Pipeline, SourceSettings};
use shipway_pipeline::engine::{self, FailedStart, SERVER_USER as USER};
use shipway_pipeline::git::Head;
use shipway_pipeline::model::run::{Run, RunTrigger, Source, SourceRef};
use shipway_pipeline::project::Project;
use shipway_pipeline::store::Filter;
use shipway_pipeline::support::mask::without_url_credentials;
use shipway_pipeline::support::names::{Name, ObjectId};
use shipway_pipeline::support::problem::Problem;
use shipway_stages::without_release_commits;

use super::sources::Sources;
use crate::records::{Records, StateKey};
use crate::services::branch::{Branch, BranchSnapshot};
use crate::services::launcher::{ActionContext, Launcher};

/// How many new commits are looked at for one that is worth a build.
const DEPTH: usize = 200;
/// The pipeline under which a broken definition shows, if there has never been a valid one.
const NAMELESS: &str = "pipeline.yaml";

/// A source of a pipeline, and where its branch stands.
pub struct Watched {
    settings: SourceSettings,
    head: Head,
}

impl Watched {
    pub fn source(&self) -> Source {
        Source {
            url: self.settings.url.as_deref().map(without_url_credentials),
            git_ref: SourceRef::Branch(self.head.branch.clone()),
            commit: self.head.commit.clone(),
            pushed: Some(self.head.commit.clone()),
            dir: self.settings.dir.clone(),
        }
    }

    fn built_by<'r>(&self, run: Option<&'r Run>) -> Option<&'r ObjectId> {
        let own = self.source();
        run?.inputs
            .sources
            .iter()
            .find(|source| (&source.url, &source.dir) == (&own.url, &own.dir))
            .map(|source| &source.commit)
    }
}

/// The sources that start `pipeline`; none while any of them cannot be reached.
pub fn tips(
    sources: &Sources,
    snapshot: &BranchSnapshot,
    definition: &Definition,
    pipeline: &Pipeline,
) -> Vec<Watched> {
    let watch = |settings: SourceSettings| {
        let head = if settings.url.is_some() {
            sources.head(&settings)
        } else {
            snapshot.head.clone()
        };
        head.map(|head| Watched { settings, head })
    };
    definition
        .watched_sources(pipeline)
        .into_iter()
        .map(watch)
        .collect::<Option<_>>()
        .unwrap_or_default()
}

/// Why `pipeline` should run now, if it should. Commits that are no reason are marked as seen.
pub fn news(
    project: &Project,
    records: &Records,
    sources: &Sources,
    pipeline: &Pipeline,
    tips: &[Watched],
) -> Result<Option<String>> {
    let (store, mirror) = (&project.store, &project.mirror);
    for watched in tips {
        let (commit, paths) = (&watched.head.commit, &watched.settings.paths.0);
        let repository = watched.settings.repository();
        let marked = records
            .state(StateKey::Seen {
                pipeline: &pipeline.name,
                repository: &repository,
            })?
            .and_then(|text| text.parse().ok());
        if marked.as_ref() == Some(commit) {
            continue;
        }
        let last = store.history(&Filter::newest(&pipeline.name, 1))?.pop();
        let built = watched.built_by(last.as_ref());
        let reason = match marked.as_ref().or(built).filter(|seen| mirror.has(seen)) {
            _ if built == Some(commit)
                || (marked.is_none() && store.has_built(&pipeline.name, commit)?) =>
            {
                None
            }
            // It stood for a broken definition, whose mending need not touch its `paths`.
            _ if !paths.is_empty() && last.as_ref().is_some_and(|run| run.stages.is_empty()) => {
                Some("a mended definition")
            }
            // Its first run comes from its upstream.
            None if !pipeline.upstream.is_empty() => None,
            None => Some("a new commit"),
            Some(seen) if mirror.contains(commit, seen)? => {
                let mut reason = None;
                let all = mirror.log(commit, Some(seen), paths, DEPTH)?;
                // A merge can drop the branch's changes, and differ in nothing from its first parent.
                if all.is_empty() && mirror.differs(seen, commit, paths)? {
                    reason = Some("a new commit");
                }
                for new in without_release_commits(mirror, all)? {
                    if !store.has_built(&pipeline.name, &new.id)? {
                        reason = Some("a new commit");
                        break;
                    }
                }
                reason
            }
            Some(seen) => (paths.is_empty() || mirror.differs(seen, commit, paths)?)
                .then_some("rewritten history"),
        };
        if let Some(reason) = reason {
            return Ok(Some(format!("{reason} on {}", watched.head.branch)));
        }
    }
    mark_seen(records, sources, &pipeline.name, tips, None).map(|()| None)
}

/// A run takes the newest commit of another repository, which may be newer than the poll's.
pub fn mark_seen(
    records: &Records,
    sources: &Sources,
    pipeline: &Name,
    tips: &[Watched],
    run: Option<&Run>,
) -> Result<()> {
    for watched in tips {
        let commit = watched.built_by(run).unwrap_or(&watched.head.commit);
        records.set_state(
            StateKey::Seen {
                pipeline,
                repository: &watched.settings.repository(),
            },
            commit,
        )?;
        if *commit != watched.head.commit {
            sources.moved(&watched.settings, commit);
        }
    }
    Ok(())
}

/// Shows a definition that does not parse as a failed run, once for each commit.
pub fn record_broken(
    project: &Project,
    records: &Records,
    branch: &Branch,
    launcher: &Launcher,
    snapshot: &BranchSnapshot,
) -> Result<()> {
    let (Some(head), Some(problem)) = (&snapshot.head, &snapshot.broken) else {
        return Ok(());
    };
    let mirror = &project.mirror;
    if records.state(StateKey::Broken)?.as_deref() == Some(&head.commit) {
        return Ok(());
    }
    let is_own =
        without_release_commits(mirror, mirror.log(&head.commit, None, &[], 1)?)?.is_empty();
    if !is_own {
        let builds_it = |pipeline: &&Pipeline| {
            pipeline
                .own_sources()
                .iter()
                .any(|source| source.url.is_none())
        };
        let known = snapshot
            .definition
            .iter()
            .flat_map(|definition| &definition.pipelines)
            .find(builds_it);
        let pipeline = known.map_or_else(
            || NAMELESS.parse().map_err(Problem::failed),
            |pipeline| Ok(pipeline.name.clone()),
        )?;
        let source = Watched {
            settings: SourceSettings::default(),
            head: head.clone(),
        }
        .source();
        let definition = branch.unparsed(&head.commit)?;
        launcher.with_engine(
            ActionContext {
                user: USER.to_owned(),
                ..ActionContext::default()
            },
            |engine| {
                let failed = FailedStart {
                    definition: &definition,
                    pipeline: &pipeline,
                    sources: vec![source],
                    trigger: RunTrigger::Commit,
                    reason: &format!("a new commit on {}", head.branch),
                    problem: problem.clone(),
                };
                engine::record_failed_start(engine, failed)
            },
        )?;
    }
    records.set_state(StateKey::Broken, &head.commit)
}
