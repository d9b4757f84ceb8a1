//! Taking in runs from another store.

use std::collections::{BTreeMap, HashMap};

use rusqlite::params;

use super::queries::load;
use super::{Carried, Store, artifacts, journal, rows, runs};
use crate::model::artifact::{Artifact, Content};
use crate::model::run::{Run, Status};
use crate::{Problem, Result};

impl Store {
    /// Adds `carried` runs, upstream ones first, and brings those that are here up to date.
    ///
    /// A run keeps its number unless that is taken. A candidate's is its version, so it must.
    pub(crate) fn adopt(&self, carried: &[Carried]) -> Result<()> {
        self.write_durably(|transaction| {
            let mut numbers = HashMap::new();
            for Carried {
                run,
                definition_file,
                definition,
                artifacts: files,
                journal: entries,
                used,
            } in carried
            {
                let mut run = self.secrets.masked(run.clone());
                runs::add_definition(transaction, definition_file, definition)?;
                let is_here = !rows(
                    transaction,
                    "SELECT 1 FROM runs WHERE id = ?1",
                    [&run.id],
                    |_| Ok(()),
                )?
                .is_empty();
                let own = is_here.then(|| load(transaction, &run.id)).transpose()?;
                if let Some(own) = &own {
                    run.number = own.number;
                    refuse_other_bytes(
                        (own, &artifacts::list(transaction, &run.id)?),
                        (&run, files),
                    )?;
                } else if runs::is_taken(transaction, &run.pipeline, run.number)? {
                    if run.owns_candidate() {
                        return Err(Problem::failed(format!(
                            "this store already has another build as {}",
                            run.label()
                        ))
                        .hint("import into an empty store, by setting SHIPWAY_HOME to a new folder")
                        .into());
                    }
                    run.number = runs::next_number(transaction, &run.pipeline)?;
                }
                numbers.insert(run.id.clone(), run.number);
                for upstream in &mut run.inputs.upstreams {
                    let missing = || {
                        Problem::failed(format!(
                            "the file lacks the upstream run {}/{}",
                            upstream.pipeline, upstream.number
                        ))
                    };
                    upstream.number = *numbers.get(&upstream.run).ok_or_else(missing)?;
                }
                match &own {
                    None => runs::insert(transaction, &run)?,
                    Some(own) if own.status == Status::Running => {
                        return Err(Problem::waiting(format!("{} is running here", own.label()))
                            .hint("import when it has ended")
                            .into());
                    }
                    Some(own)
                        if own.status == Status::Passed || own.finished_at >= run.finished_at => {}
                    Some(_) => {
                        runs::update(transaction, &run)?;
                        transaction.execute("DELETE FROM artifacts WHERE run = ?1", [&run.id])?;
                    }
                }
                if artifacts::list(transaction, &run.id)?.is_empty() {
                    artifacts::add(transaction, &run.id, files)?;
                }
                if own.is_none() || artifacts::list(transaction, &run.id)? == *files {
                    transaction.execute(
                        "UPDATE runs SET purged = purged AND ?2 OR ?3 WHERE id = ?1",
                        params![run.id, run.purged, run.purged && !is_here],
                    )?;
                }
                if let Some(candidate) = run.candidate.as_ref().filter(|_| run.owns_candidate()) {
                    runs::add_candidate(transaction, candidate)?;
                    transaction.execute(
                        "UPDATE candidates SET released = released OR ?2 WHERE run = ?1",
                        params![run.id, run.released],
                    )?;
                }
                for (stage, user) in used {
                    artifacts::mark_used(transaction, &run.id, stage, user)?;
                }
                entries
                    .iter()
                    .try_for_each(|entry| journal::adopt(transaction, &run.id, entry))?;
            }
            Ok(())
        })
    }
}

/// A stage that was rerun on one side has made other files, and what was tested of the one says nothing of the other.
fn refuse_other_bytes(own: (&Run, &[Artifact]), carried: (&Run, &[Artifact])) -> Result<()> {
    let (here, there) = (passed(own), passed(carried));
    let differs = |path: &&&str| there.get(*path).is_some_and(|other| *other != here[*path]);
    here.keys().find(differs).map_or(Ok(()), |path| {
        Err(Problem::failed(format!(
            "this store has {} with another {path}: a stage was rerun after the export, or before it",
            own.0.label()
        ))
        .hint("import into an empty store, by setting SHIPWAY_HOME to a new folder"))
    })
}

/// What the passed stages of a run have saved, by path.
fn passed<'a>((run, saved): (&Run, &'a [Artifact])) -> BTreeMap<&'a str, &'a Content> {
    let has_passed = |artifact: &&Artifact| {
        (run.stages.iter())
            .any(|stage| *stage.name == *artifact.stage && stage.status == Status::Passed)
    };
    (saved.iter().filter(has_passed))
        .filter(|artifact| !artifact.is_provenance())
        .map(|artifact| (&*artifact.path, &artifact.content))
        .collect()
}
