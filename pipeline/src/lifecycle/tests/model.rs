//! Random sequences of commands, crashes and restarts, on a store and a driver that exist only in memory.
//!
//! The model's registry accepts everything, so only the lifecycle keeps a build from going out twice.

use std::collections::{BTreeMap, BTreeSet};
use std::panic::{AssertUnwindSafe, catch_unwind};

use fastrand::Rng;

use super::fixtures::*;
use crate::Problem;
use crate::definition::{Definition, Phase, StepLocation};
use crate::lifecycle::{
    self, Facts, Intent, JournalFacts, PromoteIntent, State, Transition, Writes, journal_key,
};
use crate::model::run::{Run, Status};
use crate::schedule::{self, Next};

const SEEDS: u64 = 150;
const COMMANDS: usize = 200;
const BUILDS: usize = 3;
/// Every check of this build fails.
const BAD_BUILD: usize = 0;

struct StoredRun {
    build: usize,
    run: Run,
    journal: JournalFacts,
    is_cancel_requested: bool,
    /// Whether a person has approved since the last cancel. The lifecycle never sees this.
    is_approved: bool,
}

struct Plan {
    build: usize,
    new_run: Run,
    again: bool,
    shown: Run,
}

struct World {
    definition: Definition,
    runs: Vec<StoredRun>,
    /// Plans that have been shown and not yet confirmed.
    plans: Vec<Plan>,
    /// Each build and step that has written something public, and the number of the run that did.
    public: BTreeMap<(usize, String), u64>,
    clock: i64,
    rng: Rng,
    /// What has happened at least once, to show that the sequences get far enough.
    seen: BTreeSet<String>,
}

impl World {
    fn facts_of(&self, index: usize) -> Facts {
        let stored = &self.runs[index];
        let last_job = |run: &Run| {
            let jobs = run.stages.iter().flat_map(|stage| &stage.jobs);
            jobs.filter_map(|job| job.last_start()).max()
        };
        let since = last_job(&stored.run).unwrap_or(stored.run.started_at);
        let mut later: Vec<&Run> = self.runs.iter().map(|other| &other.run).collect();
        later.retain(|other| last_job(other) > Some(since));
        later.sort_by_key(|other| last_job(other));
        Facts {
            is_cancel_requested: stored.is_cancel_requested,
            writes: Writes::of(&stored.run, ship(&self.definition), &stored.journal),
            later_deployments: later
                .iter()
                .map(|run| other(run.number, run.status))
                .collect(),
            ..facts(&self.definition, stored.run.clone())
        }
    }

    fn promotion_of(&self, build: usize, new_run: &Run) -> Facts {
        match self.runs.iter().rposition(|stored| stored.build == build) {
            Some(index) => self.facts_of(index),
            None => facts(&self.definition, new_run.clone()),
        }
    }

    /// Does what the engine's `record` does. Returns whether the run is now running.
    fn record(&mut self, build: usize, facts: &Facts, intent: Intent) -> bool {
        let now = at(self.clock);
        let Ok(transition) = lifecycle::decide(facts, intent, now) else {
            return false;
        };
        let index = (facts.run.number as usize).wrapping_sub(1);
        let is_abandoned = matches!(transition, Transition::Abandon(_));
        let stored = match transition {
            Transition::None => return false,
            Transition::RequestCancel => {
                self.runs[index].is_cancel_requested = true;
                return false;
            }
            Transition::Cancel(run) => {
                self.runs[index].run = run;
                self.runs[index].is_approved = false;
                return false;
            }
            Transition::Create(mut run) => {
                run.number = self.runs.len() as u64 + 1;
                run.started_at = now;
                self.runs.push(StoredRun {
                    build,
                    run,
                    journal: JournalFacts::default(),
                    is_cancel_requested: false,
                    is_approved: false,
                });
                self.runs.last_mut().unwrap()
            }
            Transition::Resume(run) | Transition::Abandon(run) => {
                assert_ne!(facts.run.status, Status::Running, "two drivers for one run");
                let stored = &mut self.runs[index];
                stored.is_approved &= !stored.is_cancel_requested;
                stored.run = run;
                stored
            }
        };
        stored.is_cancel_requested = is_abandoned;
        stored.run.status = Status::Running;
        stored.run.finished_at = None;
        if let Some(problem) = stored.run.problem.take() {
            lifecycle::end_before_start(&mut stored.run, problem, now);
        }
        stored.run.status == Status::Running
    }

    fn plan(&mut self) {
        let build = self.rng.usize(..BUILDS);
        let again = self.rng.u8(..8) == 0;
        let new_run = planned(&self.definition);
        let facts = self.promotion_of(build, &new_run);
        let intent = PromoteIntent {
            again,
            ..promote(&new_run, None)
        };
        let mut shown = match lifecycle::decide(&facts, Intent::Promote(intent), at(self.clock)) {
            Ok(Transition::Create(run)) => run,
            Ok(Transition::Resume(run)) => {
                let journal = &self.runs[run.number as usize - 1].journal;
                let definition = &self.definition;
                lifecycle::reconcile(&run, journal, definition, definition, None)
                    .unwrap()
                    .run
            }
            _ => return,
        };
        if build == BAD_BUILD {
            fail_check(&mut shown, Problem::failed("the notes are not ready"));
        }
        self.plans.push(Plan {
            build,
            new_run,
            again,
            shown,
        });
    }

    /// Confirms any of the plans, however old it is.
    fn confirm(&mut self) {
        let Some(index) = self.rng.choice(0..self.plans.len()) else {
            return;
        };
        let plan = self.plans.swap_remove(index);
        let facts = self.promotion_of(plan.build, &plan.new_run);
        let intent = PromoteIntent {
            again: plan.again,
            ..promote(&plan.new_run, Some(&plan.shown))
        };
        self.record(plan.build, &facts, Intent::Promote(intent));
    }

    fn ask(&mut self, index: usize, intent: Intent) -> bool {
        let facts = self.facts_of(index);
        self.record(self.runs[index].build, &facts, intent)
    }

    fn abandon(&mut self, index: usize) {
        let run = self.runs[index].run.clone();
        if !self.ask(index, abandon(&run)) {
            return;
        }
        let stored = &mut self.runs[index];
        let is_public = self.public.keys().any(|(build, _)| *build == stored.build);
        assert!(!is_public, "a public release was abandoned");
        if self.rng.bool() {
            return self.restart();
        }
        stored.journal = JournalFacts::default();
        stored.is_approved = false;
        schedule::reopen_whole(&mut stored.run.stages, 0);
        lifecycle::end(&mut stored.run, Ok(Status::Cancelled), at(self.clock));
    }

    fn crash(&mut self) {
        for stored in &mut self.runs {
            if stored.run.status == Status::Running {
                let now = at(self.clock);
                lifecycle::end_after_crash(&mut stored.run, stored.is_cancel_requested, now);
            }
        }
    }

    fn restart(&mut self) {
        self.crash();
        for index in 0..self.runs.len() {
            let was_told_to_stop = self.runs[index].is_cancel_requested;
            if self.ask(index, Intent::Recover) {
                assert!(!was_told_to_stop, "a cancelled run was recovered");
                self.seen.insert("recovered".to_owned());
            }
        }
    }

    /// Moves a running run on by one stage or one step.
    fn drive(&mut self, index: usize) {
        let now = at(self.clock);
        let pipeline = ship(&self.definition).clone();
        let stored = &mut self.runs[index];
        let run = &mut stored.run;
        if run.status != Status::Running {
            return;
        }
        let Some(stage) = run
            .stages
            .iter()
            .position(|stage| stage.status == Status::Running)
        else {
            match schedule::next(
                &schedule::gates(&pipeline),
                &run.stages,
                stored.is_cancel_requested,
            ) {
                Next::Finish(status) => lifecycle::end(run, Ok(status), now),
                Next::Skip(stage) => run.stages[stage].status = Status::Skipped,
                Next::AwaitApproval(stage) => run.stages[stage].status = Status::Waiting,
                // The engine checks again before a stage that publishes, and before no other.
                Next::Start(stage)
                    if stored.build == BAD_BUILD && pipeline.stages[stage].publishes() =>
                {
                    let problem = fail_check(run, Problem::failed("the notes are not ready"));
                    lifecycle::end(run, Err(problem), now);
                }
                Next::Start(stage) => {
                    assert_ne!(stored.build, BAD_BUILD, "a failed check was skipped");
                    let is_gated = pipeline.stages[stage].needs_approval;
                    assert!(stored.is_approved || !is_gated, "an approval was skipped");
                    let earlier = &run.stages[..stage];
                    assert!(earlier.iter().all(|stage| stage.status == Status::Passed));
                    run.stages[stage].status = Status::Running;
                    run.stages[stage].jobs[0].status = Status::Running;
                    run.stages[stage].jobs[0].started_at = Some(now);
                }
            }
            return;
        };
        let mut steps = pipeline.stages[stage].steps();
        let status =
            match steps.find(|&step| !stored.journal.finished.contains(&journal_key(run, step))) {
                _ if stored.is_cancel_requested => Status::Cancelled,
                None => Status::Passed,
                Some(_) if self.rng.u8(..6) == 0 => Status::Failed,
                Some(step) => return self.perform(index, step),
            };
        run.stages[stage].status = status;
        run.stages[stage].jobs[0].status = status;
    }

    fn perform(&mut self, index: usize, step: StepLocation) {
        let stored = &mut self.runs[index];
        let key = journal_key(&stored.run, step);
        if step.phase().is_some() {
            stored.journal.written.insert(key.clone());
        }
        if step.phase() > Some(Phase::Stage) {
            let name = step.entry.name.clone();
            let earlier = self.public.insert((stored.build, name), stored.run.number);
            assert_eq!(earlier, None, "published twice");
        }
        stored.journal.finished.insert(key);
    }

    fn run_random_command(&mut self) {
        self.clock += 1;
        let command = self.rng.u8(..30);
        let Some(index) = self.rng.choice(0..self.runs.len()) else {
            self.plan();
            return self.confirm();
        };
        match command {
            0 | 1 => self.plan(),
            2 | 3 => self.confirm(),
            4..=6 => {
                if self.ask(index, APPROVE) {
                    self.runs[index].is_approved = true;
                }
            }
            7 | 8 => {
                let stage = [None, Some("first"), Some("second")][self.rng.usize(..3)];
                self.ask(index, Intent::Rerun { stage });
            }
            9 => {
                self.ask(index, Intent::Cancel);
            }
            10 => self.abandon(index),
            11 => self.crash(),
            12 => self.restart(),
            _ => {
                for index in 0..self.runs.len() {
                    self.drive(index);
                }
            }
        }
        let state = format!("{:?}", State::of(&self.runs[index].run));
        self.seen.insert(state);
    }
}

fn explore(pipeline: &str) {
    let mut seen = BTreeSet::new();
    for seed in 0..SEEDS {
        let mut world = World {
            definition: definition(pipeline),
            runs: Vec::new(),
            plans: Vec::new(),
            public: BTreeMap::new(),
            clock: 0,
            rng: Rng::with_seed(seed),
            seen,
        };
        let sequence = AssertUnwindSafe(|| {
            for _ in 0..COMMANDS {
                world.run_random_command();
            }
        });
        assert!(catch_unwind(sequence).is_ok(), "with seed {seed}");
        seen = world.seen;
    }
    for expected in [
        "Passed",
        "Failed",
        "Refused",
        "Cancelled",
        "Interrupted",
        "recovered",
    ] {
        assert!(seen.contains(expected), "no sequence reached {expected}");
    }
}

#[test]
fn no_sequence_publishes_a_build_twice_or_skips_a_gate() {
    explore(RELEASE);
}

#[test]
fn no_sequence_deploys_past_a_gate() {
    explore(DEPLOYMENT);
}
