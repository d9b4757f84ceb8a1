//! The `mutation-analysis` step: it runs a tool, explains its reports and checks thresholds.

mod cargo_mutants;
mod changes;
mod gates;
mod last_release;
mod pit;
mod stryker;
mod tools;

use std::num::NonZeroUsize;

use schemars::JsonSchema;
use serde::Deserialize;
use shipway_pipeline::definition::{JobPart, Pattern, Value};
use shipway_pipeline::step::context::JobContext;
use shipway_pipeline::step::{LastRelease, Needs, Outcome, Step};
use shipway_pipeline::support::names::InnerPath;
use shipway_pipeline::support::problem::Kind;
use shipway_pipeline::support::process::ExitReason;
use shipway_pipeline::support::yaml::OneOrMany;
use shipway_pipeline::{Problem, Result};

use self::changes::Changes;
use self::gates::{Gates, Percent};
use super::run::{self, Run};
use crate::reports::{Mutations, Report, Tool, stored};

/// Runs a mutation-testing tool, summarises its report, and fails if a threshold is not met.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Settings {
    /// The tool, whose command, report and exit codes Shipway knows.
    tool: Option<Tool>,
    /// The command, in place of the tool's usual one.
    run: Option<Run>,
    /// The reports that it writes, in place of the tool's usual ones. Line coverage may be among them.
    #[serde(default)]
    reports: OneOrMany<Pattern>,
    /// Splits the work over this many parallel jobs.
    shards: Option<NonZeroUsize>,
    /// Analyses only what changed since the last release.
    #[serde(default)]
    changed_only: bool,
    /// The lowest mutation score that passes, in percent.
    min_score: Option<Percent>,
    /// The lowest line coverage that passes, in percent.
    min_line_coverage: Option<Percent>,
    /// The most percentage points by which the score may fall below that of the last release.
    max_drop: Option<Percent>,
    /// The last release's report. Needed if that release is not in the store.
    baseline: Option<Value>,
}

#[derive(Debug, Deserialize, JsonSchema)]
#[serde(try_from = "Settings")]
#[schemars(with = "Settings")]
pub struct MutationAnalysis {
    tool: Option<Tool>,
    run: Option<Run>,
    reports: Vec<Pattern>,
    shards: usize,
    changed_only: bool,
    gates: Gates,
}

impl TryFrom<Settings> for MutationAnalysis {
    type Error = String;

    fn try_from(settings: Settings) -> Result<Self, String> {
        let Settings {
            tool,
            run,
            reports,
            changed_only,
            min_score,
            min_line_coverage,
            max_drop,
            baseline,
            ..
        } = settings;
        let shards = settings.shards.map_or(1, usize::from);
        if tool.is_none() && (run.is_none() || reports.0.is_empty()) {
            return Err(
                "there is no tool to run; set `tool` to cargo-mutants, pit or stryker, or give \
                 both `run` and `reports`"
                    .to_owned(),
            );
        } else if shards > 1 && run.is_none() && tool != Some(Tool::CargoMutants) {
            return Err(
                "this tool cannot split its work; remove `shards`, or give a `run` that splits it \
                 by $SHIPWAY_SHARD"
                    .to_owned(),
            );
        }
        let reports = match tool {
            Some(tool) if reports.0.is_empty() => vec![tool.report().parse()?],
            _ => reports.0,
        };
        Ok(Self {
            tool,
            run,
            reports,
            shards,
            changed_only,
            gates: Gates {
                min_score,
                min_line_coverage,
                max_drop,
                baseline,
            },
        })
    }
}

impl Step for MutationAnalysis {
    fn summary(&self) -> String {
        "mutation-analysis".to_owned()
    }

    fn needs(&self) -> Needs {
        Needs {
            source: true,
            candidate: self.changed_only
                || (self.gates.max_drop.is_some() && self.gates.baseline.is_none()),
            signer: false,
            history: true,
            last_release: self.changed_only || self.gates.max_drop.is_some(),
        }
    }

    fn values(&self) -> Vec<&Value> {
        self.gates.baseline.iter().collect()
    }

    fn shards(&self) -> usize {
        self.shards
    }

    fn is_analysis(&self) -> bool {
        true
    }

    fn prepare(&self, job: &JobContext) -> Result<()> {
        stored::mark_stale(&job.dir(), &self.reports)
    }

    fn run(&self, job: &JobContext) -> Result<Outcome> {
        let part = job.step.job.part;
        let last_release = job.history().last_release()?;
        let (mut report, failure) = match part {
            JobPart::Join => (merge_shards(job)?, None),
            _ => self.analyse(job, last_release.as_ref())?,
        };
        stored::keep(job, stored::ANALYSIS, &report)?;
        let mutations = report.mutation.as_ref().ok_or_else(|| {
            Problem::failed("there is no mutation report among the reports")
                .hint("correct `reports`")
        })?;
        let is_shard = matches!(part, JobPart::Shard { .. });
        if is_shard && mutations.unfinished.is_none() && failure.is_none() {
            job.remark(&format!("tested {} mutants", mutations.mutants.len()))?;
            return Ok(Outcome::Done);
        }
        let has_nothing_to_mutate =
            mutations.is_partial && mutations.mutants.is_empty() && mutations.unfinished.is_none();
        // The page and the coverage threshold also use the run's other reports.
        report.merge(Report {
            mutation: None,
            ..stored::others(job)?
        });
        let verdict = match &last_release {
            Some(release) if has_nothing_to_mutate => {
                let why = format!(
                    "nothing that can be mutated has changed since {}",
                    release.version
                );
                (self.gates.judge_coverage_alone(&report)).map(|()| Outcome::Skipped(why))
            }
            _ => (self.gates.judge(job, &report, last_release.as_ref())).map(|()| Outcome::Done),
        };
        failure.map_or(verdict, Err)
    }
}

impl MutationAnalysis {
    /// Runs the tool. Returns its report, and its failure if it failed after writing one.
    fn analyse(
        &self,
        job: &JobContext,
        last_release: Option<&LastRelease>,
    ) -> Result<(Report, Option<Problem>)> {
        let mut changes = None;
        if self.changed_only {
            match last_release {
                Some(release) => changes = Some(Changes::since(job, release)?),
                None => {
                    job.remark("this is the first release, so all of the code counts as changed")?;
                }
            }
        }
        let empty_report = || {
            Report::from(Mutations {
                is_partial: changes.is_some(),
                ..Mutations::default()
            })
        };
        let Some(invocation) =
            tools::invocation(job, self.tool, self.run.as_ref(), changes.as_ref())?
        else {
            return Ok((empty_report(), None));
        };
        let ending = job.run_with(&invocation.program, &invocation.variables)?;

        let dir = job.dir();
        let (fresh, stale) = stored::fresh_and_stale(&dir, &self.reports)?;
        let mut report = Report::default();
        for path in &fresh {
            report.merge(
                stored::collect(job, &dir, path)
                    .map_err(|problem| problem.with_kind(Kind::Failed))?,
            );
        }
        self.gates.refuse_overwritten_baseline(job, &fresh)?;
        let is_partial = changes.is_some() || self.shards > 1;
        match (&mut report.mutation, stale.first()) {
            (None, _) if ending != ExitReason::Code(0) => Err(run::failure(job, ending)),
            (None, _) if is_partial && invocation.has_found_nothing(job, self.tool)? => {
                Ok((empty_report(), None))
            }
            (None, Some(stale)) => Err(stale_report(stale)),
            (None, None) => {
                let patterns: Vec<String> = self.reports.iter().map(Pattern::to_string).collect();
                Err(Problem::failed(format!(
                    "the tool wrote no mutation report at {}",
                    patterns.join(", ")
                ))
                .hint("correct `reports`, and have the tool write XML or JSON"))
            }
            (Some(mutations), _) => {
                if let Some(changes) = &changes {
                    changes.narrow(job, self.tool, mutations);
                }
                let has_failed =
                    mutations.unfinished.is_none() && !tools::has_finished(mutations.tool, ending);
                let failure = if has_failed {
                    Some(run::failure(job, ending))
                } else {
                    self.missing_report(job, &fresh, &stale, is_partial)?
                };
                Ok((report, failure))
            }
        }
    }

    /// A report that is named without a glob must be written, unless its module may have had no work.
    fn missing_report(
        &self,
        job: &JobContext,
        fresh: &[InnerPath],
        stale: &[InnerPath],
        is_partial: bool,
    ) -> Result<Option<Problem>> {
        let is_unwritten = |pattern: &&Pattern| {
            !pattern.is_glob() && !fresh.iter().any(|path| pattern.covers(path))
        };
        if !is_partial && let Some(named) = self.reports.iter().find(is_unwritten) {
            if stale.contains(named.base()) {
                return Ok(Some(stale_report(named.base())));
            }
            let problem = Problem::failed(format!("the tool wrote no report at {named}"));
            return Ok(Some(problem.hint("correct `reports`")));
        }
        stored::warn_of_stale(job, stale)?;
        Ok(None)
    }
}

fn stale_report(path: &InnerPath) -> Problem {
    Problem::failed(format!(
        "the report {path} is stale: it was there before the job began"
    ))
    .hint("have the tool write it again, and do not commit, fetch or cache it")
}

/// Returns the reports of all this job's shards as one.
fn merge_shards(job: &JobContext) -> Result<Report> {
    let kept = job.history().run_data()?;
    let mut all = Report::default();
    for shard in &job.step.job.shards {
        let own = kept
            .iter()
            .filter(|one| one.stage == job.stage_name() && one.job == *shard);
        let report = stored::load(job, own)?;
        if report.mutation.is_none() {
            let message = format!("the analysis is incomplete: {shard} has no report");
            return Err(Problem::failed(message).hint("rerun the stage"));
        }
        all.merge(report);
    }
    Ok(all)
}
