//! Adding runs that were exported from another store.

use std::collections::{BTreeMap, HashMap};

use rusqlite::{Transaction, params};

use super::queries::load;
use super::{Abort, Carried, Store, artifacts, journal, runs};
use crate::model::artifact::{Artifact, Content};
use crate::model::run::{Run, Status};
use crate::support::names::RunId;
use crate::{Problem, Result};

const USE_AN_EMPTY_STORE: &str =
    "import into an empty store, by setting SHIPWAY_HOME to a new folder";

impl Store {
    /// Adds the runs, which must list upstream ones first, and updates those that are already here.
    pub(crate) fn adopt(&self, carried: &[Carried]) -> Result<()> {
        self.write_durably(|transaction| {
            let mut numbers = HashMap::new();
            for one in carried {
                let run = self.secrets.masked(one.run.clone());
                adopt_run(transaction, run, one, &mut numbers)?;
            }
            Ok(())
        })
    }
}

/// `run` is the masked copy of `carried.run`. `numbers` has the number here of each run so far.
fn adopt_run(
    transaction: &Transaction,
    mut run: Run,
    carried: &Carried,
    numbers: &mut HashMap<RunId, u64>,
) -> Result<(), Abort> {
    runs::add_definition(transaction, &carried.definition_file, &carried.definition)?;
    let existing = find_run(transaction, &run.id)?;
    match &existing {
        Some(existing) => {
            run.number = existing.number;
            let saved = artifacts::list(transaction, &run.id)?;
            check_same_artifacts(existing, &saved, carried)?;
        }
        None => run.number = free_number(transaction, &run)?,
    }
    numbers.insert(run.id.clone(), run.number);
    for upstream in &mut run.inputs.upstreams {
        let Some(&number) = numbers.get(&upstream.run) else {
            return Err(Problem::failed(format!(
                "the file lacks the upstream run {}/{}",
                upstream.pipeline, upstream.number
            ))
            .into());
        };
        upstream.number = number;
    }
    match &existing {
        None => runs::insert(transaction, &run)?,
        Some(existing) => update_if_newer(transaction, existing, &run)?,
    }

    if artifacts::list(transaction, &run.id)?.is_empty() {
        artifacts::add(transaction, &run.id, &carried.artifacts)?;
    }
    // A run that was purged here gets its artifacts back from a file that has them.
    let is_new = existing.is_none();
    if is_new || artifacts::list(transaction, &run.id)? == carried.artifacts {
        transaction.execute(
            "UPDATE runs SET purged = purged AND ?2 OR ?3 WHERE id = ?1",
            params![run.id, run.purged, run.purged && is_new],
        )?;
    }
    if let Some(candidate) = &run.candidate
        && run.owns_candidate()
    {
        runs::add_candidate(transaction, candidate)?;
        transaction.execute(
            "UPDATE candidates SET released = released OR ?2 WHERE run = ?1",
            params![run.id, run.released],
        )?;
    }
    for (stage, user) in &carried.used {
        artifacts::mark_used(transaction, &run.id, stage, user)?;
    }
    for row in &carried.journal {
        journal::adopt(transaction, &run.id, row)?;
    }
    Ok(())
}

fn find_run(transaction: &Transaction, id: &RunId) -> Result<Option<Run>, Abort> {
    let mut query = transaction.prepare_cached("SELECT 1 FROM runs WHERE id = ?1")?;
    if !query.exists([id])? {
        return Ok(None);
    }
    load(transaction, id).map(Some)
}

/// A run keeps its number unless that is taken. A candidate's is in its version, so it cannot change.
fn free_number(transaction: &Transaction, run: &Run) -> Result<u64, Abort> {
    if !runs::is_taken(transaction, &run.pipeline, run.number)? {
        return Ok(run.number);
    }
    if run.owns_candidate() {
        let message = format!("this store already has another build as {}", run.label());
        return Err(Problem::failed(message).hint(USE_AN_EMPTY_STORE).into());
    }
    runs::next_number(transaction, &run.pipeline)
}

/// Replaces a run that has not passed with a copy that finished later.
fn update_if_newer(transaction: &Transaction, existing: &Run, run: &Run) -> Result<(), Abort> {
    if existing.status == Status::Running {
        let problem = Problem::waiting(format!("{} is running here", existing.label()));
        return Err(problem.hint("import when it has ended").into());
    }
    if existing.status != Status::Passed && existing.finished_at < run.finished_at {
        runs::update(transaction, run)?;
        transaction.execute("DELETE FROM artifacts WHERE run = ?1", [&run.id])?;
    }
    Ok(())
}

/// A stage that was rerun in one of the stores has made other files, which the other's tests do not cover.
fn check_same_artifacts(existing: &Run, saved: &[Artifact], carried: &Carried) -> Result<()> {
    let imported = of_passed_stages(&carried.run, &carried.artifacts);
    for (path, content) in of_passed_stages(existing, saved) {
        if imported.get(path).is_some_and(|other| *other != content) {
            return Err(Problem::failed(format!(
                "this store has {} with another {path}: a stage was rerun after the export, or \
                 before it",
                existing.label()
            ))
            .hint(USE_AN_EMPTY_STORE));
        }
    }
    Ok(())
}

/// Returns what the passed stages of a run have saved, by path.
fn of_passed_stages<'a>(run: &Run, saved: &'a [Artifact]) -> BTreeMap<&'a str, &'a Content> {
    let has_passed = |name: &str| {
        let mut stages = run.stages.iter();
        stages.any(|stage| *stage.name == *name && stage.status == Status::Passed)
    };
    saved
        .iter()
        .filter(|artifact| has_passed(&artifact.stage) && !artifact.is_provenance())
        .map(|artifact| (&*artifact.path, &artifact.content))
        .collect()
}
