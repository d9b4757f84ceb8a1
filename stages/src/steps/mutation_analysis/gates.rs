//! Explaining an analysis, and deciding whether it passes.

use schemars::JsonSchema;
use serde::Deserialize;
use shipway_pipeline::definition::Value;
use shipway_pipeline::step::LastRelease;
use shipway_pipeline::step::context::JobContext;
use shipway_pipeline::support::names::InnerPath;
use shipway_pipeline::support::problem::{Kind, count};
use shipway_pipeline::{Problem, Result};

use super::last_release;
use crate::reports::stored::{self, Comparison};
use crate::reports::{Coverage, Mutant, Mutations, Outcome, Report, percent, trend};

const LISTED_SURVIVORS: usize = 10;
/// Keeps a score that equals its limit from failing on the last bit of a division.
const TOLERANCE: f64 = 1e-9;

#[derive(Debug, Clone, Copy, Deserialize, JsonSchema)]
#[serde(try_from = "f64")]
#[schemars(with = "f64", inline)]
pub struct Percent(f64);

impl TryFrom<f64> for Percent {
    type Error = String;

    fn try_from(number: f64) -> Result<Self, String> {
        if !(0.0..=100.0).contains(&number) {
            return Err(format!(
                "{number} is not a percentage; give a number from 0 to 100"
            ));
        }
        Ok(Self(number))
    }
}

#[derive(Debug)]
pub struct Gates {
    pub min_score: Option<Percent>,
    pub min_line_coverage: Option<Percent>,
    pub max_drop: Option<Percent>,
    pub baseline: Option<Value>,
}

/// What an analysis is compared with.
enum Baseline {
    /// With the name of its release.
    Found(String, Mutations),
    /// There certainly is none, for this reason.
    None(String),
}

impl Baseline {
    /// Fails if the analysis is whole and yet has no score.
    fn of(release: String, old: Mutations) -> Result<Self> {
        if !old.is_partial
            && let Some(flaw) = old.flaw()
        {
            let message = format!("{release} has no score to compare with: {flaw}");
            return Err(Problem::failed(message).hint("point `baseline` at a complete report"));
        }
        Ok(Self::Found(release, old))
    }
}

impl Gates {
    pub fn judge(
        &self,
        job: &JobContext,
        report: &Report,
        last_release: Option<&LastRelease>,
    ) -> Result<()> {
        let Some(mutations) = &report.mutation else {
            return Ok(());
        };
        let baseline = self.baseline(job, last_release);
        let comparison = match &baseline {
            // Against a partial analysis, every survivor outside it would look new.
            Ok(Baseline::Found(release, old)) if mutations.flaw().is_none() && !old.is_partial => {
                let change = match (mutations.exact_score(), old.exact_score()) {
                    (Some(now), Some(before)) if !mutations.is_partial => Some(now - before),
                    _ => None,
                };
                Some(Comparison {
                    release: release.clone(),
                    change,
                    new_survivors: mutations.new_survivors(old),
                })
            }
            _ => None,
        };
        explain(job, report, mutations, comparison.as_ref())?;
        stored::keep_page(job, report, comparison.as_ref())?;
        let score = match mutations.score() {
            Some(score) if mutations.flaw().is_none() => score,
            _ => {
                let flaw = mutations.flaw().unwrap_or_default();
                let problem = Problem::failed(format!("there is no result: {flaw}"));
                return Err(problem.hint("see the tool's output in the log"));
            }
        };
        job.measure(trend::MUTATION_SCORE, report.whole_score());
        job.measure(trend::LINE_COVERAGE, report.whole_coverage());

        let gates = [
            self.check_score(score),
            self.check_coverage(report),
            self.check_drop(job, baseline.as_ref(), comparison.as_ref()),
        ];
        let failures: Vec<Problem> = gates.into_iter().filter_map(Result::err).collect();
        let Some(first) = failures.first() else {
            return Ok(());
        };
        let messages: Vec<&str> = failures.iter().map(|failure| &*failure.message).collect();
        Err(Problem {
            message: messages.join(", and "),
            ..first.clone()
        }
        .with_kind(Kind::Failed))
    }

    /// Judges a job that mutated nothing. Coverage may be absent, because the tool may write it.
    pub fn judge_coverage_alone(&self, report: &Report) -> Result<()> {
        if report.coverage.is_none() && report.unread_coverage.is_empty() {
            return Ok(());
        }
        self.check_coverage(report)
    }

    /// A score that is compared with itself can never drop.
    pub fn refuse_overwritten_baseline(
        &self,
        job: &JobContext,
        written: &[InnerPath],
    ) -> Result<()> {
        let real_path = |file: &str| job.dir().join(file).canonicalize().ok();
        if let Some(value) = &self.baseline
            && let Ok(file) = job.step.value(value)
            && let Some(baseline) = real_path(&file)
            && let Some(path) = written
                .iter()
                .find(|path| real_path(path).as_ref() == Some(&baseline))
        {
            let message =
                format!("the baseline {path} is the report that the tool has just written");
            return Err(
                Problem::failed(message).hint("keep the last release's report under another name")
            );
        }
        Ok(())
    }

    fn baseline(&self, job: &JobContext, last_release: Option<&LastRelease>) -> Result<Baseline> {
        let is_first_release = last_release.is_none() && job.step.job.candidate.is_some();
        if let Some(file) = self.baseline_file(job, is_first_release)? {
            let hint = "point `baseline` at the mutation report of the last release";
            let report = stored::read(job, &job.dir().join(&file), &file)
                .map_err(|problem| problem.hint(hint))?;
            let old = report.mutation.ok_or_else(|| {
                Problem::failed(format!("{file} is not a mutation report")).hint(hint)
            })?;
            return Baseline::of("the baseline".to_owned(), old);
        }
        let Some(release) = last_release else {
            return Ok(Baseline::None("this is the first release".to_owned()));
        };
        match last_release::analysis(job, release)? {
            Some(old) => Baseline::of(release.version.to_string(), old),
            None => Ok(Baseline::None(format!(
                "the last release, {}, had no mutation analysis",
                release.version
            ))),
        }
    }

    /// Returns the file that `baseline` names. Before the first release, it need not exist.
    fn baseline_file(&self, job: &JobContext, is_first_release: bool) -> Result<Option<String>> {
        let Some(value) = &self.baseline else {
            return Ok(None);
        };
        let file = job.step.value(value);
        if is_first_release {
            Ok(file.ok().filter(|file| job.dir().join(file).is_file()))
        } else {
            file.map(Some)
        }
    }

    fn check_score(&self, score: f64) -> Result<()> {
        match self.min_score {
            Some(Percent(minimum)) if score + TOLERANCE < minimum => Err(Problem::failed(format!(
                "the mutation score {} is below min_score {minimum}",
                percent(score)
            ))
            .hint("add tests that catch the survivors")),
            _ => Ok(()),
        }
    }

    fn check_coverage(&self, report: &Report) -> Result<()> {
        let coverage = report.coverage.as_ref().and_then(Coverage::percent);
        match (self.min_line_coverage, coverage) {
            (Some(_), _) if let Some(file) = report.unread_coverage.first() => {
                Err(Problem::failed(format!(
                    "min_line_coverage cannot be checked: the report {file} cannot be read"
                ))
                .hint(format!(
                    "check that its tool ran to the end; `shipway report {file}` says what is \
                     wrong"
                )))
            }
            (Some(_), None) => Err(Problem::failed(
                "there is no line coverage to check min_line_coverage against",
            )
            .hint(
                "list a JaCoCo, LCOV or Cobertura report under `reports`, in this job or an \
                 earlier stage",
            )),
            (Some(Percent(minimum)), Some(coverage)) if coverage + TOLERANCE < minimum => {
                Err(Problem::failed(format!(
                    "the line coverage {} is below min_line_coverage {minimum}",
                    percent(coverage)
                ))
                .hint("add tests that run the other lines"))
            }
            _ => Ok(()),
        }
    }

    fn check_drop(
        &self,
        job: &JobContext,
        baseline: Result<&Baseline, &Problem>,
        comparison: Option<&Comparison>,
    ) -> Result<()> {
        let Some(Percent(maximum)) = self.max_drop else {
            return Ok(());
        };
        match (
            baseline.map_err(Problem::clone)?,
            comparison.and_then(|comparison| comparison.change),
        ) {
            (Baseline::None(why), _) => job.remark(&format!("max_drop skipped: {why}")),
            (Baseline::Found(..), None) => job.remark(
                "max_drop skipped: an analysis of only the changed code is not comparable with \
                 another",
            ),
            (Baseline::Found(release, _), Some(change)) if -change > maximum + TOLERANCE => {
                Err(Problem::failed(format!(
                    "the mutation score fell by {:.2} points since {release}, more than max_drop \
                     {maximum}",
                    -change
                ))
                .hint("add tests that catch the new survivors"))
            }
            _ => Ok(()),
        }
    }
}

fn explain(
    job: &JobContext,
    report: &Report,
    mutations: &Mutations,
    comparison: Option<&Comparison>,
) -> Result<()> {
    job.remark(&mutations.summary())?;
    let mut label = "survived";
    let mut survivors: Vec<&Mutant> = mutations.with(Outcome::Survived).collect();
    if let Some(comparison) = comparison {
        label = "new survivor";
        survivors.clone_from(&comparison.new_survivors);
        let change = match comparison.change {
            Some(change) => format!("{change:+.2} points and "),
            None => String::new(),
        };
        let new = count(survivors.len(), label);
        job.remark(&format!("{change}{new} since {}", comparison.release))?;
    }
    for mutant in survivors.iter().take(LISTED_SURVIVORS) {
        job.remark(&format!("  {label} {mutant}"))?;
    }
    if survivors.len() > LISTED_SURVIVORS {
        job.remark(&format!(
            "  and {} more, on the report's page",
            survivors.len() - LISTED_SURVIVORS
        ))?;
    }
    if let Some(coverage) = &report.coverage {
        job.remark(&coverage.summary())?;
    }
    match mutations.focus() {
        Ok(focus) => {
            for line in focus.lines() {
                job.remark(&line)?;
            }
            Ok(())
        }
        Err(reason) => job.say(&format!("test focus is not shown: {reason}")),
    }
}
