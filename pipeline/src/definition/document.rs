//! Parses the text of `pipeline.yaml` into typed keys, before matrices and shorthand are expanded.

use super::invariants;
use super::step_spec::{StepDescription, StepKinds};
use super::syntax;
use crate::support::names::Name;
use crate::support::yaml::{self, Error, Located, Node, Position, keys};

pub struct Document {
    pub name: Option<String>,
    pub pipelines: Vec<Pipeline>,
}

pub struct Pipeline {
    pub name: Located<Name>,
    pub keys: syntax::Pipeline,
    pub stages: Vec<Stage>,
}

pub struct Stage {
    pub keys: syntax::Stage,
    pub jobs: Vec<Job>,
}

pub struct Job {
    pub name: Located<Name>,
    /// Its `artifacts` include the pages of its `tabs`.
    pub keys: syntax::Job,
    pub steps: Vec<Step>,
}

pub struct Step {
    pub at: Position,
    pub kind: String,
    pub settings: Node,
    /// The keys that any step may have, as they were written.
    pub common: Node,
    pub keys: syntax::Step,
    /// An error if the step's kind cannot read its settings.
    pub description: Result<StepDescription, Error>,
}

pub fn parse(text: &str, kinds: &dyn StepKinds) -> Result<Document, Error> {
    let file: syntax::File = yaml::parse(text)?
        .only(|key| !key.starts_with("x-"))
        .read()?;
    if file.pipelines.0.is_empty() {
        return Err(Error::new(file.pipelines.at, "there are no pipelines")
            .hint("add one, with a name and `stages`"));
    }
    let mut pipelines = Vec::new();
    for (name, keys) in file.pipelines.value.0 {
        invariants::check_pipeline_count(pipelines.len() + 1, name.at)?;
        pipelines.push(parse_pipeline(name, keys, kinds)?);
    }
    Ok(Document {
        name: file.name,
        pipelines,
    })
}

fn parse_pipeline(
    name: Located<Name>,
    keys: syntax::Pipeline,
    kinds: &dyn StepKinds,
) -> Result<Pipeline, Error> {
    if keys.stages.is_empty() {
        let message = format!("pipeline `{}` has no stages", *name);
        return Err(Error::new(name.at, message).hint("add one, with `name` and `steps`"));
    }
    let stages = keys
        .stages
        .iter()
        .map(|node| parse_stage(node, kinds))
        .collect::<Result<_, _>>()?;
    Ok(Pipeline { name, keys, stages })
}

/// A stage has either `jobs`, or the keys of its only job.
fn parse_stage(node: &Node, kinds: &dyn StepKinds) -> Result<Stage, Error> {
    let stage_keys = keys::<syntax::Stage>();
    node.refuse_other_keys(&[stage_keys, keys::<syntax::Job>()].concat())?;
    let mut stage: syntax::Stage = node.only(|key| stage_keys.contains(&key)).read()?;
    let inline_job = node.only(|key| !stage_keys.contains(&key));
    let jobs = match (stage.jobs.take(), inline_job.entries().first()) {
        (Some(_), Some((key, _))) => {
            let message = format!("`{}` stands beside `jobs`", **key);
            return Err(Error::new(key.at, message).hint("move it into a job"));
        }
        (Some(jobs), None) if jobs.0.is_empty() => {
            return Err(Error::new(node.at, "`jobs` is empty").hint("add a job"));
        }
        (Some(jobs), None) => jobs.0,
        (None, _) => vec![(stage.name.clone(), inline_job.read()?)],
    };
    let jobs = jobs
        .into_iter()
        .map(|(name, keys)| parse_job(name, keys, kinds))
        .collect::<Result<_, _>>()?;
    Ok(Stage { keys: stage, jobs })
}

fn parse_job(
    name: Located<Name>,
    mut keys: syntax::Job,
    kinds: &dyn StepKinds,
) -> Result<Job, Error> {
    if keys.steps.is_empty() {
        return Err(Error::new(name.at, format!("`{}` has no steps", *name))
            .hint("add one, such as `- run: make`"));
    }
    for (variable, values) in &keys.matrix.0 {
        if values.0.is_empty() {
            let message = format!("{} has no values", **variable);
            return Err(Error::new(variable.at, message).hint("list some, or remove it"));
        }
    }
    let artifacts = &mut keys.artifacts.0;
    for (title, page) in &keys.tabs.0 {
        if !artifacts.iter().any(|pattern| pattern.covers(page)) {
            artifacts.push(Located {
                at: title.at,
                value: page.clone().into(),
            });
        }
    }
    let steps = keys
        .steps
        .iter()
        .map(|node| parse_step(node, kinds))
        .collect::<Result<_, _>>()?;
    Ok(Job { name, keys, steps })
}

/// A step is the name of a kind, or a map with one such name as a key.
fn parse_step(node: &Node, kinds: &dyn StepKinds) -> Result<Step, Error> {
    let common_keys = keys::<syntax::Step>();
    let names = kinds.names();
    node.refuse_other_keys(&[&names, common_keys].concat())?;
    let kind_keys = node.only(|key| !common_keys.contains(&key));
    let (kind, settings, common) = match (node.as_text(), kind_keys.entries()) {
        (Some(kind), _) => (kind, Node::empty(node.at), Node::empty(node.at)),
        (None, [(kind, settings)]) => (
            kind.as_str(),
            settings.clone(),
            node.only(|key| common_keys.contains(&key)),
        ),
        (None, []) => {
            return Err(Error::new(node.at, "this step does nothing")
                .hint(format!("add one of: {}", names.join(", "))));
        }
        (None, [(first, _), (second, _), ..]) => {
            let message = format!("one step cannot be both `{}` and `{}`", **first, **second);
            return Err(Error::new(second.at, message).hint("start the second with its own `- `"));
        }
    };
    if !names.contains(&kind) {
        let unknown = Error::unknown("step", kind, names).or_at(node.at);
        if kind.contains([' ', '/']) {
            return Err(unknown.hint(format!("for a command, write `run: {kind}`")));
        }
        return Err(unknown);
    }
    Ok(Step {
        at: node.at,
        kind: kind.to_owned(),
        description: kinds.describe(kind, &settings),
        keys: common.read()?,
        settings,
        common,
    })
}
