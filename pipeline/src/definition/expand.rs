//! Expands a parsed document into the definition that the engine runs.

use super::document::{self, Document};
use super::job::{Job, JobPart, StepEntry};
use super::pipeline::{Pipeline, Stage};
use super::settings::When;
use super::step_spec::{REPORTS_STEP, StepDescription, StepKinds, StepSpec};
use super::values::Pattern;
use super::{invariants, shorthand, syntax};
use crate::support::names::{Digest, InnerPath};
use crate::support::yaml::{Error, Node, Position};

pub fn pipelines(
    document: Document,
    file: &str,
    kinds: &dyn StepKinds,
) -> Result<Vec<Pipeline>, Error> {
    let mut expander = Expander {
        file,
        kinds,
        job_count: 0,
    };
    document
        .pipelines
        .into_iter()
        .map(|pipeline| expander.pipeline(pipeline))
        .collect()
}

struct Expander<'a> {
    file: &'a str,
    kinds: &'a dyn StepKinds,
    /// The jobs of the whole file so far.
    job_count: usize,
}

impl Expander<'_> {
    fn pipeline(&mut self, pipeline: document::Pipeline) -> Result<Pipeline, Error> {
        let document::Pipeline { name, keys, stages } = pipeline;
        let dependencies = keys.upstream.0.into_iter().map(shorthand::dependency);
        let (upstream, upstream_materials) = dependencies.collect::<Result<_, _>>()?;
        let sources = keys.source.0.into_iter().map(|source| source.value);
        let params = keys.params.0.into_iter();
        let stages = stages.into_iter().map(|stage| self.stage(stage));
        Ok(Pipeline {
            at: name.at,
            name: name.value,
            release: keys.release.map(|release| release.value),
            trigger: keys.trigger,
            upstream,
            upstream_materials,
            first_number: keys.first_number.map_or(1, u64::from),
            compat: keys.compat,
            sources: sources.collect(),
            params: params.map(shorthand::parameter).collect(),
            env: shorthand::variables(keys.env),
            concurrency: keys.concurrency.map(usize::from),
            keep: keys.keep,
            schedule: keys.schedule,
            access: keys.access,
            stages: stages.collect::<Result<_, _>>()?,
        })
    }

    fn stage(&mut self, stage: document::Stage) -> Result<Stage, Error> {
        let mut jobs = Vec::new();
        for job in stage.jobs {
            jobs.extend(self.jobs(job)?);
        }
        let keys = stage.keys;
        Ok(Stage {
            at: keys.name.at,
            name: keys.name.value,
            needs_approval: keys.approval == Some(syntax::Approval::Manual),
            when: keys.when,
            env: shorthand::variables(keys.env),
            jobs,
        })
    }

    /// Returns a job for each combination of the matrix and each shard.
    fn jobs(&mut self, mut job: document::Job) -> Result<Vec<Job>, Error> {
        let at = job.name.at;
        let matrix = std::mem::take(&mut job.keys.matrix);
        let template = self.job(job)?;
        let count = shorthand::combination_count(&matrix).saturating_mul(template.shards());
        self.job_count = self.job_count.saturating_add(count);
        invariants::check_job_count(self.job_count, at)?;

        let mut jobs = Vec::new();
        for combination in shorthand::combinations(&matrix) {
            let mut job = template.clone();
            if !combination.is_empty() {
                let values: Vec<&str> = combination.iter().map(|(_, value)| &**value).collect();
                job.name = format!("{}[{}]", job.base, values.join(","));
            }
            job.env.extend(combination);
            jobs.extend(job.split());
        }
        Ok(jobs)
    }

    fn job(&self, job: document::Job) -> Result<Job, Error> {
        let document::Job { name, keys, steps } = job;
        let mut steps: Vec<StepEntry> = steps.into_iter().map(|step| self.step(step)).collect();
        if !keys.reports.0.is_empty() {
            steps.push(self.reports_step(name.at, &keys.reports.0)?);
        }
        let fetch = keys.fetch.0.into_iter().map(shorthand::fetch);
        let artifacts = keys.artifacts.0.into_iter().map(|pattern| pattern.value);
        Ok(Job {
            name: name.to_string(),
            base: name.value,
            env: shorthand::variables(keys.env),
            timeout: keys.timeout.map(|span| span.0),
            retries: keys.retries.into(),
            runs_on: keys.runs_on.0.into_iter().collect(),
            cache: keys.cache.0,
            secrets: keys.secrets.0,
            fetch: fetch.collect::<Result<_, _>>()?,
            artifacts: artifacts.collect(),
            reports: keys.reports.0,
            tabs: keys.tabs.into_pairs(),
            part: JobPart::Whole,
            steps: steps.into(),
        })
    }

    /// A step whose settings cannot be read is disabled, so that the rest stays usable.
    fn step(&self, step: document::Step) -> StepEntry {
        let description = match &step.description {
            Ok(description) => description.clone(),
            Err(_) => self
                .kinds
                .describe(&step.kind, &Node::empty(step.at))
                .unwrap_or_else(|_| StepDescription::unknown(&step.kind)),
        };
        let digest = step_digest(&step, &description.keys_excluded_from_digest);
        let mut spec = StepSpec::new(&step.kind, step.settings, description);
        if let Err(error) = step.description {
            spec.disable(error.in_file(self.file));
        }
        StepEntry {
            at: step.at,
            name: step.keys.name.unwrap_or_else(|| spec.summary().to_owned()),
            dir: step.keys.dir.unwrap_or_default(),
            when: step.keys.when,
            env: step.keys.env.into_pairs(),
            step: spec,
            digest,
        }
    }

    /// Returns the last step of a job that has `reports`.
    fn reports_step(&self, at: Position, patterns: &[Pattern]) -> Result<StepEntry, Error> {
        let items = patterns
            .iter()
            .map(|pattern| Node::scalar(&pattern.to_string()));
        let settings = Node::list(at, items.collect());
        let description = self.kinds.describe(REPORTS_STEP, &settings)?;
        Ok(StepEntry {
            at,
            name: description.summary.clone(),
            dir: InnerPath::root(),
            when: When::Always,
            env: Vec::new(),
            step: StepSpec::new(REPORTS_STEP, settings, description),
            digest: Digest::of("reports"),
        })
    }
}

/// Journals store this digest, so it must never change for an existing step.
fn step_digest(step: &document::Step, excluded_keys: &[String]) -> Digest {
    let settings = step
        .settings
        .only(|key| !excluded_keys.iter().any(|excluded| excluded == key));
    // A bare key and an empty map mean the same.
    let is_empty = settings.scalars().iter().all(|(_, text)| text.is_empty());
    let settings = if is_empty {
        serde_json::Value::Null
    } else {
        settings.to_json()
    };
    let common = ["dir", "when", "env"].map(|key| step.common.get(key).map(Node::to_json));
    Digest::of(serde_json::json!([step.kind, settings, common]).to_string())
}
