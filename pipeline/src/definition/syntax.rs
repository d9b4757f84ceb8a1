//! The keys of `pipeline.yaml` as they are written. Doc comments become the JSON Schema.

use std::borrow::Cow;
use std::num::{NonZeroU64, NonZeroUsize};

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::Deserialize;

use super::schedule::Schedule;
use super::settings::{
    Access, Compat, Keep, Parameter, ReleaseSettings, SourceSettings, Trigger, When,
};
use super::values::{Pattern, Span, Value};
use crate::support::names::{InnerPath, Name, Variable};
use crate::support::yaml::{Either, Located, Node, OneOrMany, Ordered, Scalar};

pub type Matrix = Ordered<Variable, OneOrMany<Scalar>>;

/// A Shipway pipeline definition.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct File {
    /// The project's name, for notes headings and tag messages. Default: the repository's folder.
    pub name: Option<String>,
    /// The pipelines, by name. `shipway run` starts the first.
    pub pipelines: Located<Ordered<Name, Pipeline>>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Pipeline {
    /// Makes each run a release candidate. With `{}`, every setting is detected or has its default.
    pub release: Option<Located<ReleaseSettings>>,
    /// What starts the pipeline.
    #[serde(default)]
    pub trigger: Trigger,
    /// The stages of other pipelines that must have passed, as PIPELINE/STAGE.
    #[serde(default)]
    pub upstream: OneOrMany<Located<Either<String, Dependency>>>,
    /// The repositories to build. Default: this one, or the first upstream's workspace.
    #[serde(default)]
    pub source: OneOrMany<Located<SourceSettings>>,
    /// Values chosen with `--param`, which become environment variables.
    #[serde(default)]
    pub params: Ordered<Variable, Either<Scalar, Parameter>>,
    /// Environment variables for every job.
    #[serde(default)]
    pub env: Ordered<Variable, Scalar>,
    /// How many runs may be in progress at once. Default: any number.
    pub concurrency: Option<NonZeroUsize>,
    /// Which runs keep their artifacts. Default: all.
    pub keep: Option<Keep>,
    /// When a server starts it, as a cron expression in UTC.
    pub schedule: Option<Located<Schedule>>,
    /// The lowest number that a run may get, to continue another system's counter.
    pub first_number: Option<NonZeroU64>,
    /// `gocd` also sets GoCD's `GO_*` variables for its jobs.
    pub compat: Option<Compat>,
    /// Its permissions on a server.
    #[serde(default)]
    #[schemars(!default)]
    pub access: Access,
    /// The stages, which run in order.
    #[schemars(with = "Vec<AnyStage>")]
    pub stages: Vec<Node>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(
    deny_unknown_fields,
    expecting = "PIPELINE/STAGE, or a map of stage and material"
)]
pub struct Dependency {
    /// PIPELINE/STAGE.
    pub stage: String,
    /// Its material name in the variables of `compat: gocd`. Default: the pipeline's name.
    pub material: Option<Name>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Stage {
    /// The stage's name.
    pub name: Located<Name>,
    /// `manual` waits for `shipway approve`.
    pub approval: Option<Approval>,
    /// When to run, depending on the result of the stages before it.
    #[serde(default)]
    pub when: When,
    /// Environment variables for every job.
    #[serde(default)]
    pub env: Ordered<Variable, Scalar>,
    /// The jobs, by name, which run in parallel. A stage with one job may have that job's keys instead.
    pub jobs: Option<Ordered<Name, Job>>,
}

#[derive(PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Approval {
    Manual,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Job {
    /// The steps, which run in order.
    #[schemars(with = "Vec<AnyStep>")]
    pub steps: Vec<Node>,
    /// One job for each combination of these values, which become environment variables.
    #[serde(default)]
    pub matrix: Matrix,
    /// Environment variables for every step.
    #[serde(default)]
    pub env: Ordered<Variable, Scalar>,
    /// The secrets that the steps get as environment variables.
    #[serde(default)]
    pub secrets: OneOrMany<Variable>,
    /// Artifacts to put in the workspace before the steps run.
    #[serde(default)]
    pub fetch: OneOrMany<Located<Either<Pattern, Fetch>>>,
    /// Paths or globs to save after the steps have run.
    #[serde(default)]
    pub artifacts: OneOrMany<Located<Pattern>>,
    /// Test, coverage and mutation reports to collect, even if the job fails.
    #[serde(default)]
    pub reports: OneOrMany<Pattern>,
    /// HTML artifacts to show as pages of the run, by title.
    #[serde(default)]
    pub tabs: Ordered<String, InnerPath>,
    /// Paths that stay in the workspace from one run to the next.
    #[serde(default)]
    pub cache: OneOrMany<Pattern>,
    /// The job's time limit, including retries, such as `30m`.
    pub timeout: Option<Span>,
    /// How many more times to try a failed job.
    #[serde(default)]
    pub retries: u8,
    /// The labels that an agent must have to run it. Without agents, it runs wherever Shipway does.
    #[serde(default)]
    pub runs_on: OneOrMany<Name>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(
    deny_unknown_fields,
    expecting = "a path, or a map of from, path and to"
)]
pub struct Fetch {
    /// PIPELINE, PIPELINE/STAGE or PIPELINE/STAGE/JOB. Default: the nearest job that saved it.
    pub from: Option<String>,
    /// The path or glob that it was saved with.
    pub path: Pattern,
    /// Its path in this workspace. With a trailing `/`, the folder to put it in.
    pub to: Option<String>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Step {
    /// The step's name in output.
    pub name: Option<String>,
    /// The folder of the workspace to work in.
    pub dir: Option<InnerPath>,
    /// When to run, depending on the result of the steps before it.
    #[serde(default)]
    pub when: When,
    /// Environment variables for this step.
    #[serde(default)]
    pub env: Ordered<Variable, Value>,
}

/// The schema of a stage, which may hold the keys of its only job.
pub struct AnyStage;

/// The schema of a step of any kind.
pub struct AnyStep;

impl JsonSchema for AnyStage {
    fn schema_name() -> Cow<'static, str> {
        "Stage".into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        let mut stage = Stage::json_schema(generator);
        add_properties(&mut stage, Job::json_schema(generator).get("properties"));
        stage
    }
}

impl JsonSchema for AnyStep {
    fn schema_name() -> Cow<'static, str> {
        "Step".into()
    }

    /// A placeholder, which is replaced once the kinds of step are known.
    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({})
    }
}

/// Adds the entries of `more` to the `properties` of `schema`.
pub fn add_properties(schema: &mut Schema, more: Option<&serde_json::Value>) {
    if let Some(serde_json::Value::Object(properties)) = schema.get_mut("properties")
        && let Some(serde_json::Value::Object(more)) = more
    {
        properties.extend(more.clone());
    }
}
