//! Preparing a job's workspace and variables before its first step.

use std::collections::BTreeMap;
use std::path::Path;

use super::artifacts;
use super::attempt::{Attempt, step_contexts};
use super::journalled;
use super::resume::{self, Consumer, NewWorkspace, StepProgress};
use super::workspace::Workspace;
use crate::git::Worktrees;
use crate::model::artifact::Content;
use crate::step::context::StepContext;
use crate::step::{ProcessVariables, files};
use crate::support::names::slug;
use crate::{Problem, Result};

/// Takes a workspace, and puts the job's sources and fetched artifacts in it.
pub(super) fn workspace(attempt: &Attempt) -> Result<Workspace> {
    let spec = attempt.spec;
    let directory = (attempt.runtime.workspaces)
        .join(&*spec.pipeline)
        .join(&*spec.stage)
        .join(slug(&spec.job));
    let steps = step_contexts(spec, attempt.runtime, attempt.timed);
    let mut progress = Vec::new();
    for step in &steps {
        progress.push(StepProgress {
            effect: step.entry.step.effect(),
            state: journalled::state(step)?,
        });
    }
    if resume::needs_earlier_workspace(&progress, spec.unknown)
        && let Some(workspace) = Workspace::take_left_by(&directory, &spec.run)?
    {
        restore_fetched(attempt, &workspace)?;
        return Ok(workspace);
    }

    let plan = resume::in_new_workspace(&progress, !spec.artifacts.is_empty(), spec.unknown);
    match &plan {
        NewWorkspace::Ask { command, consumer } => {
            return Err(lost_workspace(&steps, *command, *consumer));
        }
        NewWorkspace::Repeat(commands) => {
            for &command in commands {
                steps[command].journal().clear()?;
            }
        }
        NewWorkspace::Complete | NewWorkspace::Incomplete => {}
    }
    let workspace = clean_workspace(attempt, &directory)?;
    restore_fetched(attempt, &workspace)?;
    // If continuing without the files turns out to be wrong, the next attempt must ask again.
    if plan != NewWorkspace::Incomplete {
        workspace.claim_for(&spec.run)?;
    }
    Ok(workspace)
}

/// Returns the variables that every process of the job gets.
pub(super) fn variables(attempt: &Attempt, workspace: &Workspace) -> Result<ProcessVariables> {
    let settings = &attempt.spec.settings;
    let repository = attempt.runtime.repository;
    let mut variables = settings.environment.for_processes(repository.host)?;
    if let Some(candidate) = &settings.candidate {
        let notes = repository.mirror.read_tag(&candidate.tag_object)?.body();
        let file = workspace.side_directory().join("notes.md");
        files::replace(&file, notes.as_bytes())?;
        variables.insert("SHIPWAY_NOTES_FILE".into(), file.into());
    }
    Ok(variables)
}

/// Takes a workspace that holds only the run's stamped sources and the job's caches.
fn clean_workspace(attempt: &Attempt, directory: &Path) -> Result<Workspace> {
    let Attempt { spec, runtime, .. } = attempt;
    let repository = runtime.repository;
    let trees = spec.worktrees.as_ref().map_err(Clone::clone)?;
    let worktrees = Worktrees {
        mirror: repository.mirror,
        checkout: repository.checkout,
        host: repository.host,
        cancellation: attempt.timed,
    };
    let mut warn = |text: &str| {
        let masked = repository.host.known_secrets.mask_text(text);
        runtime.observer.on_warning(&masked);
        let _ = attempt.log.record(&format!("warning: {text}"));
    };
    let workspace = Workspace::take_clean(directory, trees, &spec.cache, &worktrees, &mut warn)?;
    if !trees.is_empty()
        && let Some(candidate) = &spec.settings.candidate
    {
        let source = candidate.source.dir.within(&workspace.path());
        runtime
            .releaser
            .stamp(repository.mirror, candidate, &source)?;
    }
    Ok(workspace)
}

fn restore_fetched(attempt: &Attempt, workspace: &Workspace) -> Result<()> {
    let fetched = attempt.spec.settings.fetched()?;
    let files = fetched.iter().filter(|one| one.content != Content::Folder);
    workspace.remove_later(files.map(|file| &file.path))?;
    let contents: BTreeMap<_, _> = fetched
        .iter()
        .map(|one| (one.path.clone(), &one.content))
        .collect();
    let blobs = attempt.runtime.blobs;
    artifacts::restore(
        |path, digest| blobs.open(digest, path),
        &workspace.path(),
        &contents,
        attempt.timed,
    )
}

fn lost_workspace(steps: &[StepContext], command: usize, consumer: Consumer) -> Problem {
    let command = &steps[command].entry.name;
    let consumer = match consumer {
        Consumer::Step(index) => format!("`{}`", steps[index].entry.name),
        Consumer::Artifacts => "the job's artifacts".to_owned(),
    };
    Problem::waiting(format!(
        "the workspace in which `{command}` ran is gone, so it is unknown whether {consumer} would \
         miss files"
    ))
    .decision_hint(
        "add `--unknown retry` to run the job's commands again, or `--unknown skip` if they make \
         nothing to upload or save",
    )
}
