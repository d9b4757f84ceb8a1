//! Where the engine meets the lifecycle: it gathers the facts, asks for a decision, and records it.
//!
//! Every run is started, resumed or cancelled through [`record`].

use jiff::Timestamp;

use crate::definition::{Definition, Trigger};
use crate::lifecycle::{
    self, Duplicate, Facts, Intent, OtherRun, PipelineFacts, Refusal, State, Transition, Writes,
};
use crate::model::lineage::Lineage;
use crate::model::run::Run;
use crate::store::{Lease, Numbering, RunReader, RunWriter, Store};
use crate::{Problem, Result};

/// Which run an intent is about.
#[derive(Clone, Copy)]
pub(super) enum Subject<'a> {
    Planned(&'a Run),
    /// A stored run, as the caller has read it. The facts are read again.
    Stored(&'a Run),
    /// The stored promotion of the same build and parameters, or else `planned`.
    Promotion {
        planned: &'a Run,
        /// The lineage of the runs that the person named.
        chosen: &'a Lineage,
    },
}

#[derive(Clone, Copy)]
pub(super) struct Request<'a> {
    pub subject: Subject<'a>,
    pub intent: Intent<'a>,
    /// The definition that the run goes on under. Only a cancel needs none.
    pub definition: Option<&'a Definition>,
    /// On a server, the definition at the tip of the branch.
    pub newest_definition: Option<&'a Definition>,
    /// For a new run. By default it gets the next number.
    pub numbering: Option<Numbering>,
}

/// The lifecycle's answer, with the facts that it was based on.
pub(super) struct Decision {
    pub facts: Facts,
    pub result: Result<Transition, Refusal>,
}

/// What [`record`] has done.
pub(super) enum Recorded {
    /// The run is running, and the caller must drive it.
    Running(Run, Lease),
    /// The run has ended: it was cancelled, or a problem kept it from starting.
    Ended(Run),
    /// Nothing was written, or only a request to cancel.
    Unchanged,
    Refused(Run, Refusal),
}

impl<'a> Request<'a> {
    pub fn new(subject: Subject<'a>, intent: Intent<'a>, definition: &'a Definition) -> Self {
        Self {
            subject,
            intent,
            definition: Some(definition),
            newest_definition: None,
            numbering: None,
        }
    }
}

impl Decision {
    pub fn into_transition(self) -> Result<Transition> {
        self.result
            .map_err(|refusal| refusal.into_problem(&self.facts.run))
    }
}

impl Recorded {
    /// Returns the run and its lease if it is running, and an error if it was refused.
    pub fn into_running(self) -> Result<Option<(Run, Lease)>> {
        match self {
            Self::Running(run, lease) => Ok(Some((run, lease))),
            Self::Ended(_) | Self::Unchanged => Ok(None),
            Self::Refused(run, refusal) => Err(refusal.into_problem(&run)),
        }
    }

    /// The same, for an intent that either starts the run or is refused.
    pub fn expect_running(self) -> Result<(Run, Lease)> {
        self.into_running()?
            .ok_or_else(|| Problem::failed("the run did not start"))
    }
}

/// Returns what [`record`] would decide now. It takes no lock, so the answer may be outdated at once.
pub(super) fn preview(store: &Store, request: Request) -> Result<Decision> {
    store.read_runs(|reader| decide(reader, request))
}

/// Decides again inside a transaction, and stores the result in that same transaction.
pub(super) fn record(store: &Store, request: Request) -> Result<Recorded> {
    store.write_runs(|writer| {
        let Decision { facts, result } = decide(&writer.reader(), request)?;
        match result {
            Err(refusal) => Ok(Recorded::Refused(facts.run, refusal)),
            Ok(Transition::None) => Ok(Recorded::Unchanged),
            Ok(Transition::RequestCancel) => {
                writer.request_cancel(&facts.run.id)?;
                Ok(Recorded::Unchanged)
            }
            Ok(Transition::Cancel(run)) => {
                writer.close(&run)?;
                Ok(Recorded::Ended(run))
            }
            Ok(Transition::Create(mut run) | Transition::Resume(mut run)) => {
                let lease = store_as_running(writer, request, &mut run)?;
                end_if_stopped(writer, run, lease)
            }
            Ok(Transition::Abandon(mut run)) => {
                let lease = store_as_running(writer, request, &mut run)?;
                writer.request_cancel(&run.id)?;
                Ok(Recorded::Running(run, lease))
            }
        }
    })
}

fn store_as_running(writer: &RunWriter, request: Request, run: &mut Run) -> Result<Lease> {
    let Some(definition) = request.definition else {
        return Err(Problem::failed("a run cannot start without a definition"));
    };
    if State::of(run) != State::Planned {
        return writer.resume(run, definition);
    }
    let pipeline = definition.find(&run.pipeline);
    let first_number = pipeline.map_or(1, |pipeline| pipeline.first_number);
    let numbering = request.numbering.unwrap_or(Numbering::From(first_number));
    writer.create(run, definition, numbering)
}

/// A run that has a problem already is never seen as running, even if this process dies.
fn end_if_stopped(writer: &RunWriter, mut run: Run, lease: Lease) -> Result<Recorded> {
    let Some(problem) = run.problem.take() else {
        return Ok(Recorded::Running(run, lease));
    };
    lifecycle::end_before_start(&mut run, problem, Timestamp::now());
    writer.close(&run)?;
    Ok(Recorded::Ended(run))
}

fn decide(reader: &RunReader, request: Request) -> Result<Decision> {
    let facts = gather_facts(reader, request)?;
    let result = lifecycle::decide(&facts, request.intent, Timestamp::now());
    Ok(Decision { facts, result })
}

fn gather_facts(reader: &RunReader, request: Request) -> Result<Facts> {
    let run = find_subject(reader, request.subject)?;
    let pipeline = request
        .definition
        .and_then(|definition| definition.find(&run.pipeline));
    let mut facts = Facts {
        pipeline: pipeline.map(PipelineFacts::of).unwrap_or_default(),
        paused_by: reader.paused_by(&run.pipeline)?,
        is_cancel_requested: false,
        is_definition_outdated: matches!(request.subject, Subject::Stored(read) if read.definition != run.definition),
        writes: Writes::None,
        duplicate: None,
        later_deployments: Vec::new(),
        used_stages: Default::default(),
        run,
    };
    let run = &facts.run;
    if let Some(newest) = request.newest_definition {
        let pipeline = newest.find(&run.pipeline);
        facts.pipeline.is_withdrawn = pipeline.is_none_or(|now| now.trigger == Trigger::Manual);
    }
    if State::of(run) == State::Planned {
        facts.duplicate = find_duplicate(reader, run)?;
        return Ok(facts);
    }
    facts.is_cancel_requested = reader.is_cancel_requested(&run.id)?;
    facts.used_stages = reader.used_stages(&run.id)?;
    if let Some(pipeline) = pipeline {
        facts.writes = Writes::of(run, pipeline, &reader.journal(&run.id)?);
    }
    // This reads all later runs of the pipeline, so it is left out where no rule looks at it.
    let is_promoted = matches!(request.subject, Subject::Promotion { .. });
    if facts.pipeline.is_deployment() || (is_promoted && !facts.pipeline.publishes()) {
        facts.later_deployments = reader.later_deployments(run)?;
    }
    Ok(facts)
}

fn find_subject(reader: &RunReader, subject: Subject) -> Result<Run> {
    let (planned, chosen) = match subject {
        Subject::Planned(run) => return Ok(run.clone()),
        Subject::Stored(run) => return reader.run(&run.id),
        Subject::Promotion { planned, chosen } => (planned, chosen),
    };
    // One that has begun to publish is the one to finish, even if newer upstream runs exist.
    let begun = reader.publishers_of(planned)?.into_iter().find(|other| {
        other.inputs.params == planned.inputs.params && chosen.agrees_with(&other.inputs.lineage)
    });
    if let Some(begun) = begun {
        return Ok(begun);
    }
    let duplicate = reader.duplicate_of(planned)?;
    Ok(duplicate.unwrap_or_else(|| planned.clone()))
}

fn find_duplicate(reader: &RunReader, planned: &Run) -> Result<Option<Duplicate>> {
    if planned.inputs.upstreams.is_empty() {
        return Ok(None);
    }
    let Some(other) = reader.duplicate_of(planned)? else {
        return Ok(None);
    };
    Ok(Some(Duplicate {
        has_written: !reader.journal(&other.id)?.written.is_empty(),
        run: OtherRun {
            label: other.label(),
            number: other.number,
            status: other.status,
        },
    }))
}
