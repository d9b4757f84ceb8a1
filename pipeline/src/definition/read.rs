//! From the keys as written to the definition that the engine runs.

use super::shorthand::{combinations, dependency, fetch, parameter, variables};
use super::{
    Job, JobPart, Pipeline, REPORTS_STEP, Stage, StepEntry, StepKinds, StepSpec, When, rules,
    written,
};
use crate::Result;
use crate::support::names::{Digest, InnerPath, Name, Variable};
use crate::support::yaml::{self, Error, Located, Node, keys};

const MAX_JOBS: usize = 10_000;

pub(super) fn read_file(
    text: &str,
    kinds: &dyn StepKinds,
) -> Result<(Option<String>, Vec<Pipeline>), Error> {
    let file: written::File = yaml::parse(text)?
        .only(|key| !key.starts_with("x-"))
        .read()?;
    if file.pipelines.0.is_empty() {
        return Err(Error::new(file.pipelines.at, "there are no pipelines")
            .hint("add one, with a name and `stages`"));
    }
    let mut reader = Reader { kinds, jobs: 0 };
    let pipelines = file
        .pipelines
        .value
        .0
        .into_iter()
        .map(|(name, written)| reader.pipeline(name, written));
    Ok((file.name, pipelines.collect::<Result<_, _>>()?))
}

struct Reader<'c> {
    kinds: &'c dyn StepKinds,
    jobs: usize,
}

impl Reader<'_> {
    fn pipeline(
        &mut self,
        name: Located<Name>,
        written: written::Pipeline,
    ) -> Result<Pipeline, Error> {
        if written.stages.is_empty() {
            return Err(
                Error::new(name.at, format!("pipeline `{}` has no stages", *name))
                    .hint("add one, with `name` and `steps`"),
            );
        }
        if let Some(release) = &written.release {
            rules::check_release(release)?;
            self.kinds.check_release(release)?;
        }
        rules::check_sources(&written.source.0)?;
        let (upstream, upstream_materials) = written
            .upstream
            .0
            .into_iter()
            .map(dependency)
            .collect::<Result<_, _>>()?;
        Ok(Pipeline {
            at: name.at,
            name: name.value,
            release: written.release.map(|release| release.value),
            trigger: written.trigger,
            upstream,
            upstream_materials,
            first_number: written.first_number.map_or(1, u64::from),
            compat: written.compat,
            sources: written
                .source
                .0
                .into_iter()
                .map(|source| source.value)
                .collect(),
            params: written
                .params
                .0
                .into_iter()
                .map(parameter)
                .collect::<Result<_, _>>()?,
            env: variables(written.env),
            concurrency: written.concurrency.map(usize::from),
            keep: written.keep,
            schedule: written.schedule,
            access: written.access,
            stages: written
                .stages
                .iter()
                .map(|stage| self.stage(stage))
                .collect::<Result<_, _>>()?,
        })
    }

    fn stage(&mut self, node: &Node) -> Result<Stage, Error> {
        let own = keys::<written::Stage>();
        node.refuse_other_keys(&[own, keys::<written::Job>()].concat())?;
        let stage: written::Stage = node.only(|key| own.contains(&key)).read()?;
        let inline = node.only(|key| !own.contains(&key));
        let written = match (stage.jobs, inline.entries().first()) {
            (Some(_), Some((key, _))) => {
                return Err(
                    Error::new(key.at, format!("`{}` stands beside `jobs`", **key))
                        .hint("move it into a job"),
                );
            }
            (Some(jobs), None) if jobs.0.is_empty() => {
                return Err(Error::new(node.at, "`jobs` is empty").hint("add a job"));
            }
            (Some(jobs), None) => jobs.0,
            (None, _) => vec![(stage.name.clone(), inline.read()?)],
        };
        let mut jobs = Vec::new();
        for (name, job) in written {
            jobs.extend(self.jobs(name, job)?);
        }
        Ok(Stage {
            at: stage.name.at,
            name: stage.name.value,
            needs_approval: stage.approval == Some(written::Approval::Manual),
            when: stage.when,
            env: variables(stage.env),
            jobs,
        })
    }

    fn jobs(&mut self, name: Located<Name>, written: written::Job) -> Result<Vec<Job>, Error> {
        if written.steps.is_empty() {
            return Err(Error::new(name.at, format!("`{}` has no steps", *name))
                .hint("add one, such as `- run: make`"));
        }
        let combinations = combinations(&written.matrix)?;
        let mut artifacts = written.artifacts.0;
        for (title, page) in &written.tabs.0 {
            if !artifacts.iter().any(|pattern| pattern.covers(page)) {
                artifacts.push(Located {
                    at: title.at,
                    value: page.clone().into(),
                });
            }
        }
        rules::check_artifacts(&artifacts)?;
        let mut steps: Vec<StepEntry> = written
            .steps
            .iter()
            .map(|step| self.step(step))
            .collect::<Result<_, _>>()?;
        if !written.reports.0.is_empty() {
            let patterns = written.reports.0.iter().map(ToString::to_string);
            let settings = Node::list(name.at, patterns.map(|text| Node::scalar(&text)).collect());
            let description = self.kinds.describe(REPORTS_STEP, &settings)?;
            let step = StepSpec::new(REPORTS_STEP, settings, description);
            steps.push(StepEntry {
                at: name.at,
                name: step.summary().to_owned(),
                dir: InnerPath::root(),
                when: When::Always,
                env: Vec::new(),
                digest: Digest::of("reports"),
                step,
            });
        }
        let at = name.at;
        let job = Job {
            name: name.to_string(),
            base: name.value,
            env: variables(written.env),
            timeout: written.timeout.map(|span| span.0),
            retries: written.retries.into(),
            runs_on: written.runs_on.0.into_iter().collect(),
            cache: written.cache.0,
            secrets: written.secrets.0,
            fetch: written
                .fetch
                .0
                .into_iter()
                .map(fetch)
                .collect::<Result<_, _>>()?,
            artifacts: artifacts.into_iter().map(|pattern| pattern.value).collect(),
            reports: written.reports.0,
            tabs: written
                .tabs
                .0
                .into_iter()
                .map(|(title, path)| (title.value, path))
                .collect(),
            part: JobPart::Whole,
            steps: steps.into(),
        };
        let own_steps = job.steps.len() - usize::from(!job.reports.is_empty());
        rules::check_analysis(&job, &job.steps[..own_steps])?;
        self.jobs = self
            .jobs
            .saturating_add(combinations.len().saturating_mul(job.shards()));
        if self.jobs > MAX_JOBS {
            return Err(
                Error::new(at, format!("the file passes the limit of {MAX_JOBS} jobs"))
                    .hint("use smaller matrices, or fewer shards"),
            );
        }
        let expand = |values: Vec<(Variable, String)>| {
            let mut job = job.clone();
            if !values.is_empty() {
                let texts: Vec<&str> = values.iter().map(|(_, value)| value.as_str()).collect();
                job.name = format!("{}[{}]", job.base, texts.join(","));
            }
            job.env.extend(values);
            job
        };
        Ok(combinations
            .into_iter()
            .map(expand)
            .flat_map(Job::split)
            .collect())
    }

    fn step(&self, node: &Node) -> Result<StepEntry, Error> {
        let common = keys::<written::Step>();
        let kinds = self.kinds.names();
        node.refuse_other_keys(&[&kinds, common].concat())?;
        let own = node.only(|key| !common.contains(&key));
        let (key, settings, rest) = match (node.as_text(), own.entries()) {
            (Some(key), _) => (key, Node::empty(node.at), Node::empty(node.at)),
            (None, [(key, settings)]) => (
                key.as_str(),
                settings.clone(),
                node.only(|key| common.contains(&key)),
            ),
            (None, []) => {
                return Err(Error::new(node.at, "this step does nothing")
                    .hint(format!("add one of: {}", kinds.join(", "))));
            }
            (None, [(first, _), (second, _), ..]) => {
                let message = format!("one step cannot be both `{}` and `{}`", **first, **second);
                return Err(
                    Error::new(second.at, message).hint("start the second with its own `- `")
                );
            }
        };
        if !kinds.contains(&key) {
            let unknown = Error::unknown("step", key, kinds).or_at(node.at);
            if key.contains([' ', '/']) {
                return Err(unknown.hint(format!("for a command, write `run: {key}`")));
            }
            return Err(unknown);
        }
        let description = self.kinds.describe(key, &settings)?;
        let beside = ["dir", "when", "env"].map(|key| rest.get(key).map(Node::to_json));
        let excluded = &description.keys_excluded_from_digest;
        let fixed = settings.only(|key| !excluded.iter().any(|name| name == key));
        // A bare key and an empty map say the same.
        let fixed =
            (fixed.scalars().iter().any(|(_, text)| !text.is_empty())).then(|| fixed.to_json());
        let essence = serde_json::json!([key, fixed, beside]);
        let rest: written::Step = rest.read()?;
        Ok(StepEntry {
            digest: Digest::of(essence.to_string()),
            at: node.at,
            name: rest.name.unwrap_or_else(|| description.summary.clone()),
            dir: rest.dir.unwrap_or_default(),
            when: rest.when,
            env: rest
                .env
                .0
                .into_iter()
                .map(|(name, value)| (name.value, value))
                .collect(),
            step: StepSpec::new(key, settings, description),
        })
    }
}
