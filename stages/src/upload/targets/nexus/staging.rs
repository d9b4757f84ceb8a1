//! The calls to the staging API of Nexus 2.

use std::cell::Cell;
use std::time::Duration;

use serde_json::{Value, json};
use shipway_pipeline::support::names::Digest;
use shipway_pipeline::{Problem, Result};

use crate::upload::files::File;
use crate::upload::http::{Backoff, Fault, Method, Reply, Request, Url, join, without_suffix};
use crate::upload::session::Session;

const DEFAULT_WAIT: Duration = Duration::from_secs(15 * 60);

fn server_url(session: &Session) -> Url {
    without_suffix(&without_suffix(&session.url, "/staging"), "/service/local")
}

/// Returns the URL from which the files of a staging repository can be read.
pub fn content_url(session: &Session, id: &str) -> Url {
    join(&server_url(session), &format!("content/repositories/{id}"))
}

pub fn request(session: &Session, method: Method, path: &str) -> Request {
    let url = join(
        &server_url(session),
        &format!("service/local/staging/{path}"),
    );
    Request::new(method, url)
        .header("accept", "application/json")
        .header("content-type", "application/json")
}

/// Iterates over a JSON array. Any other value counts as empty.
pub fn items(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_array().into_iter().flatten()
}

/// Returns the id of the repository whose description names this candidate.
pub fn find_repository(session: &Session, profile: &str) -> Result<Option<String>> {
    let list = request(
        session,
        Method::GET,
        &format!("profile_repositories/{profile}"),
    );
    let repositories = session.http.fetch(&list, Reply::json)?;
    let label = session.label();
    Ok(items(&repositories["data"])
        .find(|repository| repository["description"] == *label)
        .and_then(|repository| repository["repositoryId"].as_str())
        .map(str::to_owned))
}

/// Uploads a file. Nobody else writes to an open repository, so it is safe to send the file again.
pub fn deploy(session: &Session, id: &str, file: &File) -> Result<()> {
    let put = request(
        session,
        Method::PUT,
        &format!("deployByRepositoryId/{id}/{}", file.path),
    )
    .body("application/octet-stream", vec![file.content.clone()]);
    let mut backoff = Backoff::new(&session.http.cancellation);
    while let Err(fault) = session.write(|| session.http.execute(&put)) {
        let may_be_duplicate = matches!(
            fault,
            Fault::Refused {
                status: 400 | 409 | 422,
                ..
            }
        );
        if may_be_duplicate && is_deployed(session, id, file) {
            break;
        }
        backoff.wait_or_fail(fault)?;
    }
    Ok(())
}

fn is_deployed(session: &Session, id: &str, file: &File) -> bool {
    let download = Request::get(join(&content_url(session, id), &file.path));
    let found = session
        .http
        .look_up(&download, |reply| reply.read(Digest::of_stream));
    matches!(found, Ok(Some((digest, _))) if digest == file.digest)
}

/// The state of a staging repository at one moment.
struct Status {
    /// Such as `open`, `closed` or `released`. It is `None` if the repository is gone.
    state: Option<String>,
    is_transitioning: bool,
}

fn status(session: &Session, id: &str) -> Result<Status> {
    let get = request(session, Method::GET, &format!("repository/{id}"));
    let repository = session.http.look_up(&get, Reply::json)?.unwrap_or_default();
    Ok(Status {
        state: repository["type"].as_str().map(str::to_owned),
        is_transitioning: repository["transitioning"] == true,
    })
}

/// Waits until the repository has stopped changing, and returns its state, or `None` if it is gone.
pub fn await_stable_state(session: &Session, id: &str) -> Result<Option<String>> {
    session.poll(&format!("{id} to settle"), DEFAULT_WAIT, || {
        let status = status(session, id)?;
        Ok((!status.is_transitioning).then_some(status.state))
    })
}

/// An operation that changes a staging repository's state.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Transition {
    Close,
    Release,
    Drop,
}

impl Transition {
    /// The operation's name in the URL.
    fn action(self) -> &'static str {
        match self {
            Self::Close => "close",
            Self::Release => "promote",
            Self::Drop => "drop",
        }
    }

    /// The operation's name in the activity log.
    fn activity(self) -> &'static str {
        match self {
            Self::Close => "close",
            Self::Release => "release",
            Self::Drop => "drop",
        }
    }

    fn is_done(self, status: &Status) -> bool {
        let state = status.state.as_deref();
        match self {
            Self::Close => matches!(state, Some("closed" | "released")),
            Self::Release => matches!(state, Some("released") | None),
            Self::Drop => state.is_none(),
        }
    }
}

/// Starts `transition` unless it has already started, and waits for its result.
pub fn apply(session: &Session, id: &str, transition: Transition) -> Result<()> {
    let earlier = activities(session, id, transition)?;
    let mut data = json!({"stagedRepositoryIds": [id], "description": session.label()});
    if transition == Transition::Release {
        // The repository must stay listed, so that a machine without the journal can find it.
        data["autoDropAfterRelease"] = false.into();
    }
    let start = request(
        session,
        Method::POST,
        &format!("bulk/{}", transition.action()),
    )
    .json(&json!({"data": data}));
    let has_started = || {
        let status = status(session, id)?;
        Ok(transition.is_done(&status)
            || status.is_transitioning
            || activities(session, id, transition)? != earlier)
    };
    session.ensure(has_started, || session.http.execute(&start))?;
    await_transition(session, id, transition, &earlier)
}

/// `earlier` holds the activities from before the transition was requested.
fn await_transition(
    session: &Session,
    id: &str,
    transition: Transition,
    earlier: &[Value],
) -> Result<()> {
    let activity = transition.activity();
    let was_transitioning = Cell::new(false);
    session.poll(&format!("{id} to {activity}"), DEFAULT_WAIT, || {
        let status = status(session, id)?;
        if status.is_transitioning {
            was_transitioning.set(true);
            return Ok(None);
        }
        if transition.is_done(&status) {
            return Ok(Some(()));
        }
        // The repository is idle and unchanged: the transition has failed, or has not started yet.
        let current = activities(session, id, transition)?;
        let reasons = current.last().map(failure_reasons).unwrap_or_default();
        let has_new_failure = current != earlier && !reasons.is_empty();
        if !was_transitioning.get() && !has_new_failure {
            return Ok(None);
        }
        Err(Problem::failed(format!(
            "the staging repository {id} did not {activity}:{reasons}"
        ))
        .hint("drop it with `shipway promote --abandon`, remove the cause, and promote again")
        .into())
    })
}

/// Returns the entries for `transition` in the repository's activity log.
fn activities(session: &Session, id: &str, transition: Transition) -> Result<Vec<Value>> {
    let get = request(session, Method::GET, &format!("repository/{id}/activity"));
    let log = session.http.look_up(&get, Reply::json)?.unwrap_or_default();
    Ok(items(&log)
        .filter(|activity| activity["name"] == transition.activity())
        .cloned()
        .collect())
}

/// Formats the reasons why an activity failed as indented lines.
fn failure_reasons(activity: &Value) -> String {
    let mut reasons = String::new();
    for event in items(&activity["events"]) {
        let name = event["name"].as_str().unwrap_or_default();
        if !name.ends_with("Failed") {
            continue;
        }
        for property in items(&event["properties"]) {
            if let Some("typeId" | "failureMessage" | "cause") = property["name"].as_str()
                && let Some(reason) = property["value"].as_str()
            {
                reasons += &format!("\n  {reason}");
            }
        }
    }
    reasons
}
