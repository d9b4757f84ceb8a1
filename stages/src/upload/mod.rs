//! The `upload` step: the settings, files, HTTP and journal that all targets share.

mod archive;
mod files;
mod http;
pub mod layout;
mod metadata;
mod requirements;
mod session;
mod targets;
mod typed;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use shipway_pipeline::definition::{Pattern, Span, Value};
use shipway_pipeline::model::check::{Review, Verdict};
use shipway_pipeline::step::context::{Job, StepScope};
use shipway_pipeline::step::{Effect, Needs, Outcome, Phase, Step};
use shipway_pipeline::support::yaml::{self, Node, OneOrMany, keys};
use shipway_pipeline::{Problem, Result};

use files::File;
use session::Session;
use typed::Typed;

/// A kind of place to publish to.
trait Target: std::fmt::Debug + Send + Sync {
    fn phase(&self) -> Phase {
        Phase::Upload
    }

    /// Where it is, unless `url` says otherwise.
    fn default_url(&self) -> Option<&'static str> {
        None
    }

    fn authorization(&self, credentials: &session::Credentials) -> Option<String>;

    /// Its own settings that may name a variable or a secret.
    fn values(&self) -> Vec<&Value> {
        Vec::new()
    }

    /// Checks the files, and what the destination has of them, changing nothing.
    fn review(&self, session: &Session, files: &[File], review: &mut Review) -> Result<()>;

    /// Does what is left of the upload, and says what the result is.
    fn send(&self, session: &Session, files: &[File]) -> Result<String>;

    fn finalise(&self, _session: &Session) -> Result<()> {
        Ok(())
    }

    /// `files` are those that it fetches, for finding what another machine has staged.
    fn abandon(&self, _session: &Session, _files: &[File]) -> Result<Option<String>> {
        Ok(None)
    }
}

/// A value of `kind`.
struct Kind {
    name: &'static str,
    keys: fn() -> &'static [&'static str],
    read: fn(&Node) -> Result<Box<dyn Target>, yaml::Error>,
    schema: fn(&mut SchemaGenerator) -> Schema,
}

impl Kind {
    const fn new<T: Target + DeserializeOwned + JsonSchema + 'static>(name: &'static str) -> Self {
        Self {
            name,
            keys: || keys::<T>(),
            read: |node| Ok(Box::new(node.read::<T>()?)),
            schema: T::json_schema,
        }
    }
}

/// Sends stored files to a registry.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Settings {
    /// The kind of registry.
    kind: yaml::Located<String>,
    /// The folder, files or globs to send, as fetched into the workspace.
    #[serde(default)]
    from: OneOrMany<Value>,
    /// The registry's address.
    url: Option<Value>,
    /// With `password`, as the registry's own client takes them.
    username: Option<Value>,
    /// Best given as `{secret: NAME}`.
    password: Option<Value>,
    /// In place of `username` and `password`.
    token: Option<Value>,
    /// A PEM file with a private certificate authority to trust as well.
    ca_file: Option<Value>,
    /// How long to wait for the registry's verdict before exiting with 3, such as `30m`.
    wait: Option<Typed<Span>>,
}

#[derive(Debug)]
struct Upload {
    settings: Settings,
    target: Box<dyn Target>,
}

pub fn read(node: &Node) -> Result<Box<dyn Step>, yaml::Error> {
    let common = keys::<Settings>();
    let named = node
        .get("kind")
        .and_then(Node::as_text)
        .and_then(|name| targets::KINDS.iter().find(|kind| kind.name == name));
    node.refuse_other_keys(&[common, named.map_or(&[], |kind| (kind.keys)())].concat())
        .or_else(|error| match (named, node.get("kind")) {
            (None, Some(_)) => Ok(()),
            _ => Err(error),
        })?;
    let settings: Settings = node.only(|key| common.contains(&key)).read()?;
    let unknown = || {
        yaml::Error::unknown(
            "kind",
            &settings.kind,
            targets::KINDS.iter().map(|kind| kind.name),
        )
        .or_at(settings.kind.at)
    };
    let target = (named.ok_or_else(unknown)?.read)(&node.only(|key| !common.contains(&key)))?;
    let refuse = |message: &str, hint: &str| Err(yaml::Error::new(node.at, message).hint(hint));
    if settings.url.is_none() && target.default_url().is_none() {
        return refuse("`url` is missing", "add the registry's address");
    } else if settings.from.0.is_empty() && target.phase() != Phase::Announce {
        return refuse(
            "`from` is missing",
            "name the fetched folder or files to send",
        );
    } else if settings.username.is_some() != settings.password.is_some()
        || (settings.password.is_some() && settings.token.is_some())
    {
        return refuse(
            "these credentials do not go together",
            "give `username` and `password`, or `token`",
        );
    }
    for (key, value) in settings
        .from
        .0
        .iter()
        .map(|from| ("from", from))
        .chain(settings.url.iter().map(|url| ("url", url)))
    {
        let Value::Text(text) = value else { continue };
        let fault = if key == "from" {
            text.parse::<Pattern>().err()
        } else {
            session::parse_url(text, &settings.kind).err()
        };
        if let Some(fault) = fault {
            return Err(<yaml::Error as serde::de::Error>::custom(fault)
                .or_at(node.get(key).map_or(node.at, |value| value.at)));
        }
    }
    Ok(Box::new(Upload { settings, target }))
}

pub fn schema(generator: &mut SchemaGenerator) -> Schema {
    let mut of_kind = |kind: &Kind| {
        let mut schema = Settings::json_schema(generator);
        let own = (kind.schema)(generator);
        if let Some(properties) = schema
            .get_mut("properties")
            .and_then(|properties| properties.as_object_mut())
        {
            properties.extend(
                own.get("properties")
                    .and_then(|own| own.as_object())
                    .cloned()
                    .unwrap_or_default(),
            );
            properties.insert(
                "kind".to_owned(),
                serde_json::json!({"const": kind.name, "description": own.get("description")}),
            );
        }
        schema
    };
    json_schema!({"anyOf": targets::KINDS.iter().map(&mut of_kind).collect::<Vec<_>>()})
}

impl Upload {
    fn session<'a>(
        &'a self,
        scope: &'a StepScope<'a>,
        job: Option<&'a Job<'a, '_>>,
    ) -> Result<Session<'a>> {
        Session::open(
            &self.settings,
            &*self.target,
            scope,
            job.map(|job| job as _),
        )
    }

    fn check(&self, scope: &StepScope, review: &mut Review) -> Result<()> {
        let session = self.session(scope, None)?;
        review.checks.extend(session.warnings());
        if scope.may_get_more_files() && !self.settings.from.0.is_empty() {
            review.is_partial = true;
            review.actions.push(format!(
                "upload to {} ({})",
                session.address(),
                *self.settings.kind
            ));
            review.add(
                &self.summary(),
                Verdict::Skipped(
                    "earlier steps may still make its files; they are checked before it starts"
                        .to_owned(),
                ),
            );
            for collision in self.collisions(&session) {
                review.check(&self.summary(), Err(collision));
            }
            return Ok(());
        }
        self.target.review(
            &session,
            &files::stored(scope, &self.settings.from.0)?,
            review,
        )
    }

    /// What is wrong with the fetched files that no further file can put right.
    fn collisions(&self, session: &Session) -> Vec<Problem> {
        let mut trial = Review::default();
        let fault = files::stored(session.scope, &self.settings.from.0)
            .and_then(|files| self.target.review(session, &files, &mut trial))
            .err();
        let found = trial.problems().cloned().chain(fault);
        found.filter(session::is_collision).collect()
    }
}

impl Step for Upload {
    fn summary(&self) -> String {
        format!("upload {}", *self.settings.kind)
    }

    fn effect(&self) -> Effect {
        Effect::Publishes(self.target.phase())
    }

    fn needs(&self) -> Needs {
        Needs {
            candidate: true,
            ..Needs::default()
        }
    }

    fn values(&self) -> Vec<&Value> {
        let Settings {
            from,
            url,
            username,
            password,
            token,
            ca_file,
            wait,
            ..
        } = &self.settings;
        [url, username, password, token, ca_file]
            .into_iter()
            .flatten()
            .chain(&from.0)
            .chain(wait.iter().map(|wait| &wait.value))
            .chain(self.target.values())
            .collect()
    }

    fn keys_excluded_from_digest(&self) -> &'static [&'static str] {
        &["username", "password", "token", "ca_file", "wait"]
    }

    fn review(&self, scope: &StepScope, review: &mut Review) {
        if let Err(problem) = self.check(scope, review) {
            review.check(&self.summary(), Err(problem));
        }
    }

    fn run(&self, job: &Job) -> Result<Outcome> {
        let (session, files) = (
            self.session(&job.scope, Some(job))?,
            files::in_workspace(job, &self.settings.from.0)?,
        );
        if job.scope.may_get_more_files() {
            let mut review = Review::default();
            self.target.review(&session, &files, &mut review)?;
            review
                .problems()
                .skip(1)
                .try_for_each(|problem| job.say(&problem.to_string()))?;
            review.into_result()?;
        }
        let result = self.target.send(&session, &files);
        session.close(result.is_err())?;
        job.remark(&result?)?;
        Ok(Outcome::Done)
    }

    fn finalise(&self, job: &Job) -> Result<()> {
        self.target.finalise(&self.session(&job.scope, Some(job))?)
    }

    fn abandon(&self, scope: &StepScope) -> Result<Option<String>> {
        if self.target.phase() == Phase::Announce {
            return Ok(None);
        }
        let files = files::stored(scope, &self.settings.from.0).unwrap_or_default();
        self.target.abandon(&self.session(scope, None)?, &files)
    }
}
