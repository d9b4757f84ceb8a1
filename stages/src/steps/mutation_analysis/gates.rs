//! Explaining an analysis, and deciding whether it passes.

use schemars::JsonSchema;
use serde::Deserialize;
use shipway_pipeline::definition::Value;
use shipway_pipeline::step::context::Job;
use shipway_pipeline::support::names::InnerPath;
use shipway_pipeline::support::problem::{Kind, count};
use shipway_pipeline::{Problem, Result};

use super::last_release::LastRelease;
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
        (0.0..=100.0)
            .contains(&number)
            .then_some(Self(number))
            .ok_or_else(|| format!("{number} is not a percentage; give a number from 0 to 100"))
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
    /// There provably is none, for this reason.
    None(String),
}

impl Gates {
    pub fn judge(
        &self,
        job: &Job,
        report: &Report,
        last_release: Option<&LastRelease>,
    ) -> Result<()> {
        let Some(mutations) = &report.mutation else {
            return Ok(());
        };
        let baseline = self.baseline(job, last_release);
        let comparison = match &baseline {
            Ok(Baseline::Found(release, old)) if mutations.flaw().is_none() => {
                let is_like = !old.is_partial && !mutations.is_partial;
                let change = mutations
                    .exact_score()
                    .zip(old.exact_score())
                    .filter(|_| is_like)
                    .map(|(now, before)| now - before);
                // Against a partial analysis, every survivor outside it would look new.
                Some(Comparison {
                    release: release.clone(),
                    change,
                    new_survivors: mutations.new_survivors(old),
                })
                .filter(|_| !old.is_partial)
            }
            _ => None,
        };
        explain(job, report, mutations, comparison.as_ref())?;
        stored::keep_page(job, report, comparison.as_ref())?;
        let (None, Some(score)) = (mutations.flaw(), mutations.score()) else {
            return Err(Problem::failed(format!(
                "there is no result: {}",
                mutations.flaw().unwrap_or_default()
            ))
            .hint("see the tool's output in the log"));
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
        .kind(Kind::Failed))
    }

    /// For where nothing was mutated. Coverage counts if there is any: the tool may be what writes it.
    pub fn judge_coverage_alone(&self, report: &Report) -> Result<()> {
        match report.coverage.is_some() || !report.unread_coverage.is_empty() {
            true => self.check_coverage(report),
            false => Ok(()),
        }
    }

    /// A report that is compared with itself can never drop.
    pub fn refuse_overwritten_baseline(&self, job: &Job, written: &[InnerPath]) -> Result<()> {
        let real = |file: &str| job.dir().join(file).canonicalize().ok();
        let named = self
            .baseline
            .as_ref()
            .and_then(|value| real(&job.scope.value(value).ok()?));
        match written
            .iter()
            .find(|path| named.is_some() && real(path) == named)
        {
            Some(path) => Err(Problem::failed(format!(
                "the baseline {path} is the report that the tool has just written"
            ))
            .hint("keep the last release's report under another name")),
            None => Ok(()),
        }
    }

    fn baseline(&self, job: &Job, last_release: Option<&LastRelease>) -> Result<Baseline> {
        let is_first = last_release.is_none() && job.scope.run.run.candidate.is_some();
        let named = self
            .baseline
            .as_ref()
            .map(|value| job.scope.value(value))
            .filter(|value| value.is_ok() || !is_first)
            .transpose()?;
        let (release, found) = match (
            named.filter(|file| !is_first || job.dir().join(file).is_file()),
            last_release,
        ) {
            (Some(file), _) => {
                let hint = "point `baseline` at the mutation report of the last release";
                let found = stored::read(job, &job.dir().join(&file), &file)
                    .map_err(|problem| problem.hint(hint))?
                    .mutation;
                (
                    "the baseline".to_owned(),
                    Some(found.ok_or_else(|| {
                        Problem::failed(format!("{file} is not a mutation report")).hint(hint)
                    })?),
                )
            }
            (None, Some(release)) => (release.version.to_string(), release.analysis(job)?),
            (None, None) => return Ok(Baseline::None("this is the first release".to_owned())),
        };
        match found {
            None => Ok(Baseline::None(format!(
                "the last release, {release}, had no mutation analysis"
            ))),
            Some(old)
                if !old.is_partial
                    && let Some(flaw) = old.flaw() =>
            {
                Err(
                    Problem::failed(format!("{release} has no score to compare with: {flaw}"))
                        .hint("point `baseline` at a complete report"),
                )
            }
            Some(old) => Ok(Baseline::Found(release, old)),
        }
    }

    fn check_score(&self, score: f64) -> Result<()> {
        match self.min_score {
            Some(Percent(least)) if score + TOLERANCE < least => Err(Problem::failed(format!(
                "the mutation score {} is below min_score {least}",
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
            (Some(Percent(least)), Some(coverage)) if coverage + TOLERANCE < least => {
                Err(Problem::failed(format!(
                    "the line coverage {} is below min_line_coverage {least}",
                    percent(coverage)
                ))
                .hint("add tests that run the other lines"))
            }
            _ => Ok(()),
        }
    }

    fn check_drop(
        &self,
        job: &Job,
        baseline: Result<&Baseline, &Problem>,
        comparison: Option<&Comparison>,
    ) -> Result<()> {
        let Some(Percent(most)) = self.max_drop else {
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
            (Baseline::Found(release, _), Some(change)) if -change > most + TOLERANCE => {
                Err(Problem::failed(format!(
                    "the mutation score fell by {:.2} points since {release}, more than max_drop \
                     {most}",
                    -change
                ))
                .hint("add tests that catch the new survivors"))
            }
            _ => Ok(()),
        }
    }
}

fn explain(
    job: &Job,
    report: &Report,
    mutations: &Mutations,
    comparison: Option<&Comparison>,
) -> Result<()> {
    job.remark(&mutations.summary())?;
    let (label, survivors): (_, Vec<&Mutant>) = match comparison {
        Some(Comparison {
            release,
            change,
            new_survivors,
        }) => {
            let change = change
                .map(|change| format!("{change:+.2} points and "))
                .unwrap_or_default();
            job.remark(&format!(
                "{change}{} since {release}",
                count(new_survivors.len(), "new survivor")
            ))?;
            ("new survivor", new_survivors.clone())
        }
        None => ("survived", mutations.with(Outcome::Survived).collect()),
    };
    survivors
        .iter()
        .take(LISTED_SURVIVORS)
        .try_for_each(|mutant| job.remark(&format!("  {label} {mutant}")))?;
    if survivors.len() > LISTED_SURVIVORS {
        job.remark(&format!(
            "  and {} more, on the report's page",
            survivors.len() - LISTED_SURVIVORS
        ))?;
    }
    report
        .coverage
        .iter()
        .try_for_each(|coverage| job.remark(&coverage.summary()))?;
    match mutations.focus() {
        Ok(focus) => focus.lines().iter().try_for_each(|line| job.remark(line)),
        Err(why) => job.say(&format!("test focus is not shown: {why}")),
    }
}
