//! Running one job: its workspace, its attempts and its artifacts.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use jiff::Timestamp;

use super::{environment, fetch, steps};
use crate::definition::{Job, JobPart, Stage};
use crate::engine::emit;
use crate::engine::jobs::worktrees::worktrees_of;
use crate::model::artifact::Content;
use crate::model::event::Listener;
use crate::model::event::{Event, JobId};
use crate::project::secrets::Secrets;
use crate::step::releaser::Releaser;

use crate::executor::artifacts;
use crate::executor::log::Log;
use crate::executor::workspace::Workspace;
use crate::model::run::{JobRecord, Status};
use crate::step::context::{Kept, RunScope, Services};
use crate::step::releaser::Signer;
use crate::support::names::{InnerPath, slug};
use crate::support::parallel::locked;
use crate::support::process::CancellationToken;
use crate::{Problem, Result};

const RECORD_RETRY_DELAY: Duration = Duration::from_millis(500);

/// Runs jobs in this process.
pub(super) struct JobRunner<'a> {
    pub listener: &'a dyn Listener,
    pub releaser: &'a dyn Releaser,
    pub secrets: &'a Secrets,
}

impl JobRunner<'_> {
    /// Runs a job to its end. Only a failure to record it is an error.
    pub(in crate::engine) fn run_job(
        &self,
        scope: RunScope,
        stage: &Stage,
        job: &Job,
        before: &JobRecord,
        signer: Option<Arc<dyn Signer>>,
    ) -> Result<JobRecord> {
        let id = JobId {
            run: scope.run,
            stage: &stage.name,
            job: &job.name,
        };
        let cancellation = job.timeout.map_or_else(
            || scope.cancellation.clone(),
            |limit| scope.cancellation.within(limit),
        );
        let mut record = JobRecord {
            name: job.name.clone(),
            attempts: before.attempts,
            started_at: Some(Timestamp::now()),
            ..JobRecord::default()
        };
        let kept = Kept::default();
        for retries_left in (0..=job.retries).rev() {
            record = JobRecord {
                status: Status::Running,
                attempts: record.attempts + 1,
                name: job.name.clone(),
                started_at: record.started_at,
                ..JobRecord::default()
            };
            emit(
                scope.project,
                self.listener,
                &Event::JobStarted {
                    job: id,
                    record: &record,
                },
            )?;
            let attempt = Attempt {
                launch: self,
                scope: RunScope {
                    cancellation: &cancellation,
                    ..scope
                },
                untimed: scope.cancellation,
                stage,
                job,
                id,
                retries_left,
                kept: &kept,
            };
            let result = cancellation
                .check()
                .and_then(|()| attempt.run(&mut record, signer.clone()));
            record.status = result
                .as_ref()
                .map_or_else(Status::after, |()| Status::Passed);
            record.problem = scope.project.host.known_secrets.masked(result.err());
            if record.status != Status::Failed || cancellation.check().is_err() {
                break;
            } else if retries_left > 0 {
                steps::start_over(&scope, stage, &job.name)?;
            }
        }
        self.finish_job(&scope, id, record)
    }

    /// Records the end of a job.
    ///
    /// A server runs a job again if its end could not be recorded, as on a full disk. That is right
    /// only once, and never for a promotion's failed command. Such a failure waits for the store.
    pub(in crate::engine) fn finish_job(
        &self,
        scope: &RunScope,
        job: JobId,
        mut record: JobRecord,
    ) -> Result<JobRecord> {
        record.finished_at = Some(Timestamp::now());
        let may_run_again = scope.pipeline.may_repeat_jobs() && record.attempts <= 1;
        let must_be_recorded =
            record.status == Status::Failed && !may_run_again && scope.project.store.is_served();
        loop {
            let finished = Event::JobFinished {
                job,
                record: &record,
            };
            match emit(scope.project, self.listener, &finished) {
                Err(_) if must_be_recorded => scope.cancellation.sleep(RECORD_RETRY_DELAY)?,
                recorded => return recorded.map(|()| record),
            }
        }
    }
}

/// One try at a job.
pub(super) struct Attempt<'a> {
    pub launch: &'a JobRunner<'a>,
    pub scope: RunScope<'a>,
    /// Stops on a cancel only, for the work that follows a timeout.
    pub untimed: &'a CancellationToken,
    pub stage: &'a Stage,
    pub job: &'a Job,
    pub id: JobId<'a>,
    retries_left: u32,
    kept: &'a Kept,
}

impl Attempt<'_> {
    fn run(&self, record: &mut JobRecord, signer: Option<Arc<dyn Signer>>) -> Result<()> {
        let (engine, project, run) = (self.launch, self.scope.project, self.scope.run);
        let path = project.store.log_path(&run.id, self.id.stage, self.id.job);
        let mut log = Log::open(&path, self.id, &self.launch.secrets.masker, engine.listener)?;
        if record.attempts > 1 {
            log.record(&format!("--- attempt {}", record.attempts))?;
        }
        let prepared = self
            .prepare_workspace(&mut log)
            .and_then(|workspace| Ok((self.variables(&workspace)?, workspace)));
        let (variables, workspace) =
            prepared.inspect_err(|problem| drop(log.record(&format!("error: {problem}"))))?;
        let services = Services {
            id: self.id,
            workspace: &workspace,
            root: workspace.path(),
            kept: Mutex::new(self.kept.for_attempt()),
            variables,
            group: Mutex::default(),
            log: Mutex::new(log),
            remarks: Mutex::default(),
            signer,
            listener: engine.listener,
        };
        let result = steps::run_all(self, &services, &mut record.steps);
        let closed =
            locked(&services.group).close(&mut |bytes| locked(&services.log).output(bytes));
        let mut log = locked(&services.log);
        let result = result.and(closed).and(log.finish());
        let will_retry = self.retries_left > 0 && self.scope.cancellation.check().is_ok();
        let mut kept = std::mem::take(&mut *locked(&services.kept));
        let result = match result {
            Ok(()) => self.save_artifacts(&workspace, &mut kept, true),
            // What a failed job left may help to find out why.
            Err(problem) if Status::after(&problem) == Status::Failed && !will_retry => {
                if let Err(unsaved) = self.save_artifacts(&workspace, &mut kept, false) {
                    log.record(&format!("warning: {unsaved}"))?;
                }
                Err(problem)
            }
            Err(problem) => {
                return Err(problem)
                    .inspect_err(|problem| drop(log.record(&format!("error: {problem}"))));
            }
        };
        (record.tabs, record.measures) = (kept.tabs, kept.measures);
        result.inspect_err(|problem| drop(log.record(&format!("error: {problem}"))))
    }

    fn prepare_workspace(&self, log: &mut Log) -> Result<Workspace> {
        let (project, run) = (self.scope.project, self.scope.run);
        let folder = project
            .workspaces()?
            .join(&*run.pipeline)
            .join(self.id.stage)
            .join(slug(self.id.job));
        // Steps that a promotion will not repeat may have left files for those that follow.
        let resumed = if steps::skips_finished_commands(self)? {
            Workspace::take_left_by(&folder, &run.id)?
        } else {
            None
        };
        let lacks_files = resumed.is_none() && steps::face_lost_files(self)?;
        let workspace = match resumed {
            Some(workspace) => workspace,
            None => self.clean_workspace(&folder, log)?,
        };
        let fetched = fetch::take(&self.scope, self.stage, self.job)?;
        let contents: BTreeMap<_, _> = fetched
            .iter()
            .map(|one| (one.to.clone(), &one.artifact.content))
            .collect();
        let files = contents
            .iter()
            .filter(|(_, content)| ***content != Content::Folder);
        workspace.remove_later(files.map(|(path, _)| path))?;
        artifacts::restore(
            |path, digest| project.store.blobs().open(digest, path),
            &workspace.path(),
            &contents,
            self.scope.cancellation,
        )?;
        // If that turns out to be wrong, the next try must be free to choose again.
        if !lacks_files {
            workspace.claim_for(&run.id)?;
        }
        Ok(workspace)
    }

    /// A workspace under `folder` with the run's sources, stamped, and the job's caches.
    fn clean_workspace(&self, folder: &Path, log: &mut Log) -> Result<Workspace> {
        let engine = self.launch;
        let project = self.scope.project;
        let needs_source = !self.job.artifacts.is_empty()
            || self.job.steps.iter().any(|entry| entry.step.needs().source);
        let trees = if needs_source {
            worktrees_of(&self.scope)?
        } else {
            Vec::new()
        };
        let mut warn = |text: &str| {
            engine.listener.on(&Event::Warning(
                &project.host.known_secrets.masked(text.to_owned()),
            ));
            let _ = log.record(&format!("warning: {text}"));
        };
        let worktrees = project.worktrees(self.scope.cancellation);
        let workspace =
            Workspace::take_clean(folder, &trees, &self.job.cache, &worktrees, &mut warn)?;
        if needs_source && let Some(candidate) = &self.scope.run.candidate {
            let source = candidate.source.dir.within(&workspace.path());
            engine.releaser.stamp(project, candidate, &source)?;
        }
        Ok(workspace)
    }

    fn variables(&self, workspace: &Workspace) -> Result<environment::Variables> {
        let mut variables =
            environment::of_job(&self.scope, self.stage, self.job, self.launch.secrets)?;
        if let Some(candidate) = &self.scope.run.candidate {
            let notes = self
                .scope
                .project
                .mirror
                .read_tag(&candidate.tag_object)?
                .body();
            variables.insert(
                "SHIPWAY_NOTES_FILE".into(),
                workspace.write_beside("notes.md", notes.as_bytes())?.into(),
            );
        }
        Ok(variables)
    }

    fn save_artifacts(
        &self,
        workspace: &Workspace,
        kept: &mut Kept,
        are_required: bool,
    ) -> Result<()> {
        let (store, root) = (&self.scope.project.store, workspace.path());
        let (mut paths, mut missing) = (BTreeSet::new(), Vec::new());
        for pattern in &self.job.artifacts {
            let found = artifacts::find(&root, pattern)?;
            missing.extend(found.is_empty().then(|| pattern.to_string()));
            paths.extend(
                found
                    .into_iter()
                    .filter(|path| !crate::model::artifact::is_reserved(path)),
            );
        }
        for (title, page) in &self.job.tabs {
            match paths.contains(page) {
                true => drop(kept.tabs.insert(title.clone(), page.clone())),
                false => missing.push(page.to_string()),
            }
        }
        store.add_artifacts(
            &self.scope.run.id,
            &Vec::from_iter(std::mem::take(&mut kept.files).into_values()),
        )?;
        if are_required && !missing.is_empty() {
            return Err(Problem::failed(format!(
                "the declared artifact {} is missing",
                missing.join(", ")
            ))
            .hint(format!(
                "have a step create it, or correct `artifacts`; the workspace is {}",
                root.display()
            )));
        }
        let _blobs = store.blobs().hold()?;
        let mut saved = artifacts::save(
            store.blobs(),
            &root,
            &Vec::from_iter(paths),
            (self.id.stage, self.id.job),
            self.untimed,
        )?;
        // Every shard makes the same paths, with other bytes.
        if let JobPart::Shard { index, .. } = self.job.part {
            let folder: InnerPath = format!("shard-{}", index + 1)
                .parse()
                .map_err(Problem::failed)?;
            saved
                .iter_mut()
                .for_each(|artifact| artifact.path = folder.join(&artifact.path));
        }
        store.add_artifacts(&self.scope.run.id, &saved)
    }
}
