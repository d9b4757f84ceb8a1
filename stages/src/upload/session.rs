//! One conversation with a destination, in which every write is journalled and happens once.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use base64::Engine;
use shipway_pipeline::definition::Value;
use shipway_pipeline::model::candidate::Candidate;
use shipway_pipeline::model::check::{Check, Review, Verdict};
use shipway_pipeline::step::context::{Job, StepScope};
use shipway_pipeline::store::Journal;
use shipway_pipeline::support::mask::without_url_credentials;
use shipway_pipeline::support::parallel::locked;
use shipway_pipeline::{Context, Problem, Result};

use super::http::{Backoff, Fault, Http, Url};
use super::typed::Typed;
use super::{Settings, Target};

/// The journal key that freezes the address. It is written before the first write.
const DESTINATION: &str = "destination";
const SPENT: &str = "what is published is never replaced; build again, and promote the new version";
const LONGEST_POLL_PAUSE: Duration = Duration::from_secs(10);

pub enum Credentials {
    None,
    Password { username: String, password: String },
    Token(String),
}

impl Credentials {
    /// Base64 of `username:password`.
    pub fn pair(username: &str, password: &str) -> String {
        base64::engine::general_purpose::STANDARD.encode(format!("{username}:{password}"))
    }

    /// Basic for a password, and Bearer for a token.
    pub fn usual(&self) -> Option<String> {
        match self {
            Self::None => None,
            Self::Password { username, password } => {
                Some(format!("Basic {}", Self::pair(username, password)))
            }
            Self::Token(token) => Some(format!("Bearer {token}")),
        }
    }
}

/// What a running job adds to a session.
pub trait Output: Sync {
    fn say(&self, line: &str) -> Result<()>;
    fn remark(&self, line: &str) -> Result<()>;
    fn progress(&self, done: u64, total: u64);
}

impl Output for Job<'_, '_> {
    fn say(&self, line: &str) -> Result<()> {
        Job::say(self, line)
    }

    fn remark(&self, line: &str) -> Result<()> {
        Job::remark(self, line)
    }

    fn progress(&self, done: u64, total: u64) {
        Job::progress(self, done, total);
    }
}

pub struct Session<'a> {
    pub scope: &'a StepScope<'a>,
    pub candidate: &'a Candidate,
    pub url: Url,
    pub http: Http<'a>,
    pub journal: Journal<'a>,
    settings: &'a Settings,
    output: Option<&'a dyn Output>,
    has_credentials: bool,
    wait: Option<Duration>,
    /// Whether this or an earlier try has recorded the destination.
    has_begun: Mutex<bool>,
    may_have_written: AtomicBool,
    to_send: Arc<AtomicU64>,
}

pub fn parse_url(text: &str, kind: &str) -> Result<Url, String> {
    let is_usable = |url: &Url| {
        matches!(url.scheme(), "http" | "https") || (url.scheme() == "file" && kind == "maven")
    };
    let example = if kind == "maven" {
        "https://… or file:///…"
    } else {
        "https://…"
    };
    Url::parse(text.trim_start_matches("sparse+"))
        .ok()
        .filter(is_usable)
        .ok_or_else(|| {
            format!(
                "`{}` is not a usable URL; write it like {example}",
                without_url_credentials(text)
            )
        })
}

impl<'a> Session<'a> {
    pub(super) fn open(
        settings: &'a Settings,
        target: &dyn Target,
        scope: &'a StepScope<'a>,
        output: Option<&'a dyn Output>,
    ) -> Result<Self> {
        let value =
            |value: &Option<Value>| value.as_ref().map(|value| scope.value(value)).transpose();
        let root = scope.run.project.checkout.root();
        let written = value(&settings.url)?
            .or(target.default_url().map(str::to_owned))
            .unwrap_or_default();
        let mut url = parse_url(&written, &settings.kind).map_err(|fault| scope.problem(fault))?;
        if let Some(relative) = written
            .strip_prefix("file:")
            .filter(|path| !path.starts_with('/'))
        {
            url = Url::from_file_path(root.join(relative)).unwrap_or(url);
        }
        let decoded = |text: &str| {
            percent_encoding::percent_decode_str(text)
                .decode_utf8_lossy()
                .into_owned()
        };
        let credentials = match (
            value(&settings.username)?,
            value(&settings.password)?,
            value(&settings.token)?,
            url.password(),
        ) {
            (Some(username), Some(password), ..) => Credentials::Password { username, password },
            (.., Some(token), _) => Credentials::Token(token),
            (.., Some(password)) => Credentials::Password {
                username: decoded(url.username()),
                password: decoded(password),
            },
            _ => Credentials::None,
        };
        let _ = (url.set_username(""), url.set_password(None));

        let journal = scope.journal();
        let frozen = journal.get(DESTINATION)?;
        if frozen
            .as_ref()
            .is_some_and(|frozen| frozen.value != fingerprint(&url))
        {
            return Err(scope
                .problem(format!(
                    "this promotion began to upload to another address than {url}"
                ))
                .hint("set the variable that gives `url` back to what it was"));
        }
        let authority = value(&settings.ca_file)?
            .map(|file| std::fs::read(root.join(&file)).bad_input(format_args!("read {file}")))
            .transpose()?;
        let to_send = Arc::new(AtomicU64::new(0));
        let total = to_send.clone();
        let progress = move |sent: u64| {
            if let (Some(output), total @ 1..) = (output, total.load(Ordering::Relaxed)) {
                output.progress(sent.min(total), total);
            }
        };
        // The checks before a job, and an abandon after it, get the job's timeout too.
        let cancellation = match (output, scope.location.job.timeout) {
            (None, Some(timeout)) => scope.run.cancellation.within(timeout),
            _ => scope.run.cancellation.clone(),
        };
        Ok(Self {
            http: Http::new(
                target.authorization(&credentials),
                authority.as_deref(),
                cancellation,
                Box::new(progress),
            )?,
            has_credentials: !matches!(credentials, Credentials::None),
            wait: Typed::resolve(&settings.wait, scope)?.map(|span| span.0),
            may_have_written: AtomicBool::new(frozen.is_some()),
            has_begun: Mutex::new(frozen.is_some()),
            candidate: scope.run.candidate()?,
            scope,
            url,
            journal,
            settings,
            output,
            to_send,
        })
    }

    pub fn address(&self) -> &str {
        self.url.as_str().trim_end_matches('/')
    }

    /// A name that tells this candidate from every other, also from one of the same version.
    pub fn label(&self) -> String {
        format!(
            "{}-{}-{}",
            shipway_pipeline::support::names::slug(&self.candidate.name),
            self.candidate.version,
            &self.candidate.tag_object[..12]
        )
    }

    pub(super) fn warnings(&self) -> Vec<Check> {
        let mut review = Review::default();
        let is_local = self
            .url
            .host_str()
            .is_some_and(|host| host == "localhost" || host.starts_with("127.") || host == "[::1]");
        if self.has_credentials && self.url.scheme() == "http" && !is_local {
            review.add(
                "credentials",
                Verdict::Warning(format!(
                    "{} is not HTTPS, so the credentials travel unencrypted",
                    self.address()
                )),
            );
        }
        if matches!(
            (&self.settings.password, &self.settings.token),
            (Some(Value::Text(_)), _) | (_, Some(Value::Text(_)))
        ) {
            review.add(
                "credentials",
                Verdict::Warning(
                    "a password or token is written in the definition, and so kept in history; \
                     use `{secret: NAME}`"
                        .to_owned(),
                ),
            );
        }
        review.checks
    }

    pub fn say(&self, line: &str) -> Result<()> {
        self.output.map_or(Ok(()), |output| output.say(line))
    }

    pub fn remark(&self, line: &str) -> Result<()> {
        self.output.map_or(Ok(()), |output| output.remark(line))
    }

    /// The id under which the upload recorded what it staged.
    pub fn staged(&self, key: &str) -> Result<String> {
        self.journal.result(key)?.ok_or_else(|| {
            Problem::failed(format!("nothing is staged at {}", self.address()))
                .hint("promote again with `--abandon`, and then without")
        })
    }

    /// Sets the size of the progress bar.
    pub fn will_send(&self, bytes: u64) {
        self.to_send.store(bytes, Ordering::Relaxed);
    }

    /// Takes one outside action, with the intent on disk first.
    pub fn write<T>(&self, action: impl FnOnce() -> Result<T, Fault>) -> Result<T, Fault> {
        let mut has_begun = locked(&self.has_begun);
        if !*has_begun {
            self.journal.intend(DESTINATION, &fingerprint(&self.url))?;
            *has_begun = true;
        }
        drop(has_begun);
        let result = action();
        self.may_have_written.fetch_or(
            result.as_ref().err().is_none_or(Fault::may_have_acted),
            Ordering::SeqCst,
        );
        result
    }

    /// Whether `fault` may be a registry's "already there" for a write of this very promotion.
    pub fn may_be_own_duplicate(&self, fault: &Fault) -> bool {
        let is_duplicate = |problem: &Problem, status| {
            status == 409 || problem.message.contains("cannot publish over")
        };
        matches!(fault, Fault::Refused { problem, status } if is_duplicate(problem, *status))
            && self.may_have_written.load(Ordering::SeqCst)
    }

    /// Thaws the destination if every write was refused, so that a wrong one can still be mended.
    pub(super) fn close(&self, has_failed: bool) -> Result<()> {
        match has_failed && !self.may_have_written.load(Ordering::SeqCst) {
            true => self.journal.clear(),
            false => Ok(()),
        }
    }

    /// Makes something exist. No status says for sure whether a write worked, so `exists` decides.
    pub fn ensure(
        &self,
        exists: impl Fn() -> Result<bool>,
        create: impl Fn() -> Result<(), Fault>,
    ) -> Result<()> {
        self.amend(|| Ok((!exists()?).then_some(())), |()| create())
    }

    /// Like `ensure`, for a write that builds on what is there: each try is given what `outdated`
    /// has just found, which is `None` once nothing is left to do.
    pub(super) fn amend<T>(
        &self,
        outdated: impl Fn() -> Result<Option<T>>,
        update: impl Fn(T) -> Result<(), Fault>,
    ) -> Result<()> {
        let mut backoff = Backoff::new(&self.http.cancellation);
        while let Some(found) = outdated()? {
            match self.write(|| update(found)) {
                Ok(()) => break,
                Err(fault @ Fault::Refused { status: 401, .. }) => return Err(fault.into_problem()),
                Err(fault) => {
                    if let Err(problem) = backoff.after(fault) {
                        return if self.http.cancellation.check().is_ok() && outdated()?.is_none() {
                            self.may_have_written.store(true, Ordering::SeqCst);
                            Ok(())
                        } else {
                            Err(problem)
                        };
                    }
                }
            }
        }
        Ok(())
    }

    /// Asks until there is an answer. Running out of time is no failure: the outcome is not known yet.
    pub fn poll<T>(
        &self,
        what: &str,
        default_limit: Duration,
        ask: impl Fn() -> Result<Option<T>, Fault>,
    ) -> Result<T> {
        let deadline = Instant::now() + self.wait.unwrap_or(default_limit);
        let not_yet = || {
            Problem::waiting(format!(
                "the outcome is not yet known: still waiting for {what}"
            ))
            .hint("promote again later; it carries on from here, and sends nothing twice")
        };
        let cancellation = &self.http.cancellation;
        let mut pause = Duration::from_millis(250);
        loop {
            let asked_for = match ask() {
                Ok(Some(answer)) => return Ok(answer),
                Ok(None) => None,
                Err(Fault::Transient { retry_after, .. }) => retry_after,
                Err(_) if cancellation.check().is_err() && !cancellation.is_cancelled() => {
                    return Err(not_yet());
                }
                Err(fault) => return Err(fault.into_problem()),
            };
            let left = deadline
                .checked_duration_since(Instant::now())
                .filter(|left| asked_for.is_none_or(|asked| asked <= *left))
                .ok_or_else(not_yet)?;
            if pause < Duration::from_millis(500) {
                self.say(&format!("waiting for {what}"))?;
            }
            cancellation
                .sleep(pause.min(left).max(asked_for.unwrap_or_default()))
                .map_err(|problem| {
                    if cancellation.is_cancelled() {
                        problem
                    } else {
                        not_yet()
                    }
                })?;
            pause = (pause * 2).min(LONGEST_POLL_PAUSE);
        }
    }

    /// Refuses a package that does not carry the candidate's version.
    pub fn check_version(&self, file: &str, version: &str) -> Result<()> {
        match version == self.candidate.version.to_string() {
            true => Ok(()),
            false => Err(Problem::failed(format!(
                "{file} has version {version}, not {}",
                self.candidate.version
            ))
            .hint(
                "have the build use the stamped version, and clear older packages out of cached \
                 folders",
            )),
        }
    }
}

/// An address may be a secret, so the journal keeps only its digest.
fn fingerprint(url: &Url) -> String {
    shipway_pipeline::support::names::Digest::of(url.as_str().trim_end_matches('/')).to_string()
}

/// The error for a name that the registry has given to other content.
pub fn collision(what: &str, session: &Session) -> Problem {
    Problem::failed(format!(
        "{what} is already at {} with different content",
        session.address()
    ))
    .hint(SPENT)
}

pub fn is_collision(problem: &Problem) -> bool {
    problem.hint.as_deref() == Some(SPENT)
}
