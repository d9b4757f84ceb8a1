//! The keys of `pipeline.yaml` as they are written. Their comments become the JSON Schema.

use std::num::{NonZeroU64, NonZeroUsize};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::schema::{AnyStage, AnyStep};
use super::{PathRule, Pattern, Schedule, Size, Span, Value};
use crate::model::candidate::{Line, StampRule};
use crate::support::names::{InnerPath, Name, Variable};
use crate::support::yaml::{Either, Located, Node, OneOrMany, Ordered, Scalar};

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
    /// Makes each run a release candidate. `{}` detects everything.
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
    /// How many runs may be under way at once. Default: any number.
    pub concurrency: Option<NonZeroUsize>,
    /// Whose artifacts to keep. Default: all.
    pub keep: Option<Keep>,
    /// When a server starts it, as a cron expression in UTC.
    pub schedule: Option<Located<Schedule>>,
    /// The lowest number that a run may get, to carry on another system's counter.
    pub first_number: Option<NonZeroU64>,
    /// `gocd` also gives its jobs GoCD's `GO_*` variables.
    pub compat: Option<Compat>,
    /// Who may do what with it on a server.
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
    /// Its name in the variables of `compat: gocd`. Default: the pipeline's.
    pub material: Option<Name>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Compat {
    Gocd,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Trigger {
    /// Starts when its upstream stages pass.
    #[default]
    Automatic,
    /// Starts only by `shipway promote`.
    Manual,
    /// Automatic, and allowed to publish without anyone's approval.
    Continuous,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum When {
    /// Only if nothing before it failed.
    #[default]
    Passed,
    /// Only if something before it failed.
    Failed,
    /// Either way.
    Always,
}

#[derive(Debug, Clone, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ReleaseSettings {
    /// The release notes. Default: the release notes or changelog file at the root.
    pub notes: Option<InnerPath>,
    /// The notes' legacy encoding, such as `shift_jis`. Unicode files need none.
    pub notes_encoding: Option<String>,
    /// Entries that stand in for real notes. Default: TBD, TODO, (none) and the like.
    pub placeholders: Option<Vec<String>>,
    /// MAJOR.MINOR. Default: read from the manifests.
    #[schemars(with = "Option<Scalar>")]
    pub version: Option<Line>,
    /// The manifests to read and stamp. Default: those at the root.
    pub manifests: Option<Vec<InnerPath>>,
    /// Other files that hold the version.
    #[serde(default)]
    pub stamp: OneOrMany<Located<StampRule>>,
    /// The tag's name. Default: `v{version}`.
    pub tag: Option<Located<String>>,
    /// The released heading, from {name}, {version}, {tag} and {date}. Default: the file's own style.
    pub heading: Option<Located<String>>,
    /// `false` for no signatures, or `{gpg: KEY_ID}` to sign through gpg.
    #[serde(default)]
    #[schemars(with = "Either<bool, Gpg>")]
    pub sign: Signing,
    /// The public key that promotion verifies with. Default: that of the signing key at hand.
    pub public_key: Option<String>,
    /// The branch that releases come from. Default: the remote's default branch.
    pub branch: Option<String>,
    /// Added to the build counter of another CI system.
    #[serde(default)]
    pub build_offset: u64,
}

impl ReleaseSettings {
    pub fn tag_template(&self) -> &str {
        self.tag.as_ref().map_or("v{version}", |tag| tag)
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Default, Deserialize)]
#[serde(try_from = "Either<String, Gpg>")]
pub enum Signing {
    /// With `SHIPWAY_SIGNING_KEY`, or the generated key.
    #[default]
    Key,
    Gpg(String),
    Off,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Gpg {
    /// The id or fingerprint of a key that gpg can sign with.
    gpg: Scalar,
}

impl TryFrom<Either<String, Gpg>> for Signing {
    type Error = String;

    fn try_from(written: Either<String, Gpg>) -> Result<Self, String> {
        match written {
            Either::Long(key) => Ok(Self::Gpg(key.gpg.0)),
            Either::Short(text) if text == "true" => Ok(Self::Key),
            Either::Short(text) if text == "false" => Ok(Self::Off),
            Either::Short(text) => Err(format!(
                "`{text}` is not a way to sign; write true, false or {{gpg: KEY_ID}}"
            )),
        }
    }
}

#[derive(Debug, Clone, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct SourceSettings {
    /// Where to fetch it. Default: this repository.
    pub url: Option<String>,
    /// The branch of `url` to build. Default: its default branch.
    pub branch: Option<String>,
    /// The paths whose changes count. A leading `!` excludes, and the last match decides. Default: all.
    #[serde(default)]
    pub paths: OneOrMany<PathRule>,
    /// Where it goes in the workspace. Default: the top.
    #[serde(default)]
    #[schemars(!default)]
    pub dir: InnerPath,
    /// Its name in the variables of `compat: gocd`. Default: its `dir`.
    pub material: Option<Name>,
}

impl SourceSettings {
    /// What makes two sources one: `.` for this repository.
    pub fn repository(&self) -> String {
        let Some(url) = &self.url else {
            return ".".to_owned();
        };
        let url = crate::support::mask::repository_identity(
            url.trim_end_matches('/').trim_end_matches(".git"),
        );
        format!("{url}#{}", self.branch.as_deref().unwrap_or_default())
    }
}

#[derive(Debug, Clone, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Access {
    /// The only operators who may start, approve, rerun, cancel or pause it. Admins always may.
    pub operators: Option<Vec<String>>,
    /// The artifacts that anyone may download, without logging in.
    #[serde(default)]
    pub public_files: OneOrMany<Pattern>,
    /// Whether anyone may see its status badge.
    #[serde(default)]
    pub public_badge: bool,
}

#[derive(Debug, Clone, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Parameter {
    /// The value when none is given. Without one, the parameter is required.
    pub default: Option<Scalar>,
    /// The only values allowed.
    #[serde(default)]
    pub choices: Vec<Scalar>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Keep {
    /// Keep the artifacts of this many newest runs.
    pub runs: Option<usize>,
    /// Keep those of runs younger than this, such as `90d`.
    pub age: Option<Span>,
    /// Keep the newest that fit in this size, such as `10GB`.
    pub size: Option<Size>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Stage {
    /// The stage's name.
    pub name: Located<Name>,
    /// `manual` waits for `shipway approve`.
    pub approval: Option<Approval>,
    /// Whether to run, given the stages before it.
    #[serde(default)]
    #[schemars(!default)]
    pub when: When,
    /// Environment variables for every job.
    #[serde(default)]
    pub env: Ordered<Variable, Scalar>,
    /// The jobs, by name, which run in parallel. A stage with one job may hold its keys instead.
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
    pub matrix: Ordered<Variable, OneOrMany<Scalar>>,
    /// Environment variables for every step.
    #[serde(default)]
    pub env: Ordered<Variable, Scalar>,
    /// The secrets that the steps get as environment variables.
    #[serde(default)]
    pub secrets: OneOrMany<Variable>,
    /// Artifacts to put in the workspace first.
    #[serde(default)]
    pub fetch: OneOrMany<Located<Either<Pattern, Fetch>>>,
    /// Paths or globs to save afterwards.
    #[serde(default)]
    pub artifacts: OneOrMany<Located<Pattern>>,
    /// Test, coverage and mutation reports to collect, also when the job fails.
    #[serde(default)]
    pub reports: OneOrMany<Pattern>,
    /// HTML artifacts to show as pages of the run, by title.
    #[serde(default)]
    pub tabs: Ordered<String, InnerPath>,
    /// Paths that stay in the workspace from one run to the next.
    #[serde(default)]
    pub cache: OneOrMany<Pattern>,
    /// The most time that the job may take, retries included, such as `30m`.
    pub timeout: Option<Span>,
    /// How many more times to try a failed job.
    #[serde(default)]
    pub retries: u8,
    /// The labels that an agent must have to take it. Without agents, it runs wherever Shipway does.
    #[serde(default)]
    pub runs_on: OneOrMany<Name>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(
    deny_unknown_fields,
    expecting = "a path, or a map of from, path and to"
)]
pub struct Fetch {
    /// PIPELINE, PIPELINE/STAGE or PIPELINE/STAGE/JOB. Default: the nearest that saved it.
    pub from: Option<String>,
    /// The path or glob that it was saved with.
    pub path: Pattern,
    /// Its path here. With a final `/`, the folder to put it in.
    pub to: Option<String>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Step {
    /// What to call the step in output.
    pub name: Option<String>,
    /// The folder of the workspace to work in.
    pub dir: Option<InnerPath>,
    /// Whether to run, given the steps before it.
    #[serde(default)]
    #[schemars(!default)]
    pub when: When,
    /// Environment variables for this step.
    #[serde(default)]
    pub env: Ordered<Variable, Value>,
}
