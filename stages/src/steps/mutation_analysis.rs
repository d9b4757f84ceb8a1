use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::Deserialize;
use shipway_pipeline::definition::Pattern;
use shipway_pipeline::job::Job;
use shipway_pipeline::process::Ending;
use shipway_pipeline::step::{Outcome, Step};
use shipway_pipeline::yaml::OneOrMany;
use shipway_pipeline::{Context, Problem, Result, artifacts};

use super::run::{self, Run};
use crate::reports::{self, Mutations};

const LISTED_SURVIVORS: usize = 10;

/// Runs a mutation-testing tool, reads its reports, and gates on the score.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct MutationAnalysis {
    /// The command that runs the tool.
    run: Run,
    /// The reports that it writes.
    reports: OneOrMany<Pattern>,
    /// The lowest score that passes, in percent.
    min_score: Option<Percent>,
}

#[derive(Debug, Clone, Copy, Deserialize, JsonSchema)]
#[serde(try_from = "f64")]
#[schemars(with = "f64", inline)]
struct Percent(f64);

impl TryFrom<f64> for Percent {
    type Error = String;

    fn try_from(number: f64) -> Result<Self, String> {
        (0.0..=100.0)
            .contains(&number)
            .then_some(Self(number))
            .ok_or_else(|| format!("{number} is not a percentage; give a number from 0 to 100"))
    }
}

impl Step for MutationAnalysis {
    fn summary(&self) -> String {
        "mutation-analysis".to_owned()
    }

    fn run(&self, job: &Job) -> Result<Outcome> {
        let dir = job.dir();
        let find = || {
            self.reports
                .0
                .iter()
                .map(|pattern| artifacts::find(&dir, pattern))
                .collect::<Result<Vec<_>>>()
                .map(|found| found.concat())
        };
        // A report from a cache or a commit must not pass for this run's.
        for stale in find()?.iter().filter(|path| path.within(&dir).is_file()) {
            std::fs::remove_file(stale.within(&dir))
                .cannot(format_args!("remove the old report {stale}"))?;
        }
        let ending = job.run(&self.run.0)?;
        let mut mutations = Mutations::default();
        let found = find()?;
        for path in &found {
            mutations.merge(reports::read(&path.within(&dir), path)?);
        }
        // cargo-mutants exits with 2 for survivors and 3 for timeouts, which are the gate's to judge.
        let is_verdict = matches!(ending, Ending::Code(2 | 3))
            && found.iter().any(|path| path.ends_with(".json"));
        if ending != Ending::Code(0) && !is_verdict && mutations.unfinished.is_none() {
            return Err(run::failure(job, ending));
        } else if found.is_empty() {
            return Err(Problem::failed("the tool wrote no report")
                .hint("correct `reports`, and have the tool write XML or JSON"));
        }
        let Some(score) = mutations.score() else {
            let why = mutations
                .unfinished
                .unwrap_or_else(|| "no mutant was viable".to_owned());
            return Err(Problem::failed(format!("there is no result: {why}"))
                .hint("see the tool's output in the log"));
        };
        explain(job, &mutations, score)?;
        match self.min_score {
            Some(Percent(least)) if score < least => Err(Problem::failed(format!(
                "the mutation score {score:.1}% is below min_score {least}%"
            ))
            .hint("add tests that catch the survivors")),
            _ => Ok(Outcome::Done),
        }
    }
}

fn explain(job: &Job, mutations: &Mutations, score: f64) -> Result<()> {
    let mut statuses = BTreeMap::new();
    for mutant in &mutations.mutants {
        *statuses.entry(&mutant.status).or_insert(0) += 1;
    }
    let statuses: Vec<String> = statuses
        .iter()
        .map(|(status, count)| format!("{count} {status}"))
        .collect();
    let (detected, survivors) = (
        mutations.with(reports::Outcome::Detected).count(),
        mutations.with(reports::Outcome::Survived),
    );
    let viable = mutations.mutants.len() - mutations.with(reports::Outcome::Unviable).count();
    job.remark(&format!(
        "mutation score {score:.1}%: {detected} detected of {viable} viable ({})",
        statuses.join(", ")
    ))?;
    survivors.take(LISTED_SURVIVORS).try_for_each(|mutant| {
        job.remark(&format!(
            "survived {}:{}: {}",
            mutant.file, mutant.line, mutant.description
        ))
    })
}
