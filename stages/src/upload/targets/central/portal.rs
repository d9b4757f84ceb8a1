//! The calls to the API of Central's Publisher Portal.

use std::time::Duration;

use serde_json::Value;
use shipway_pipeline::{Problem, Result};

use crate::upload::http::{Backoff, Method, Reply, Request, Url, join, with_query, without_suffix};
use crate::upload::layout::Coordinates;
use crate::upload::session::Session;

const API: &str = "api/v1/publisher";
const DEFAULT_WAIT: Duration = Duration::from_secs(45 * 60);

/// What the Portal's list of deployments says about this candidate.
#[derive(Debug, PartialEq, Eq)]
pub enum Listing {
    Found(String),
    NotFound,
    /// The call is undocumented, and did not work.
    Unavailable,
}

pub fn api_url(session: &Session, path: &str) -> Url {
    join(&without_suffix(&session.url, API), &format!("{API}/{path}"))
}

pub fn status_request(session: &Session, id: &str) -> Request {
    Request::new(
        Method::POST,
        with_query(api_url(session, "status"), &[("id", id)]),
    )
}

/// Looks for this candidate's deployment in the Portal's list.
///
/// A failed deployment is ignored unless `include_failed` is set. Set it when an upload got no
/// response, because the failed deployment may come from that upload.
pub fn find_in_list(session: &Session, include_failed: bool) -> Result<Listing> {
    let name = session.label();
    let url = with_query(
        api_url(session, "deployments"),
        &[("deploymentName", &name)],
    );
    let request = Request::get(url);
    let mut backoff = Backoff::new(&session.http.cancellation);
    let list = loop {
        let reply = session.http.send(&request).and_then(Reply::success);
        let fault = match reply.and_then(Reply::json) {
            Ok(list) => break list,
            Err(fault) => fault,
        };
        if backoff.wait_or_fail(fault).is_err() {
            session.http.cancellation.check()?;
            return Ok(Listing::Unavailable);
        }
    };
    let Some(deployments) = list["deployments"].as_array() else {
        return Ok(Listing::Unavailable);
    };
    let has_failed = |deployment: &&Value| deployment["deploymentState"] == "FAILED";
    let id = deployments
        .iter()
        .filter(|deployment| deployment["deploymentName"] == *name)
        .min_by_key(has_failed)
        .filter(|deployment| include_failed || !has_failed(deployment))
        .and_then(|deployment| deployment["deploymentId"].as_str());
    Ok(id.map_or(Listing::NotFound, |id| Listing::Found(id.to_owned())))
}

pub fn is_published(session: &Session, module: &Coordinates) -> Result<bool> {
    let url = with_query(
        api_url(session, "published"),
        &[
            ("namespace", &module.group),
            ("name", &module.artifact),
            ("version", &module.version),
        ],
    );
    let answer = session.http.look_up(&Request::get(url), Reply::json)?;
    Ok(answer.is_some_and(|answer| answer["published"] == true))
}

/// Waits until the deployment has passed validation, and returns its state.
pub fn await_validation(session: &Session, id: &str) -> Result<String> {
    await_state(
        session,
        id,
        "be validated",
        &["VALIDATED", "PUBLISHING", "PUBLISHED"],
    )
}

pub fn await_publication(session: &Session, id: &str) -> Result<()> {
    await_state(session, id, "be published", &["PUBLISHED"])?;
    Ok(())
}

/// Waits until the deployment is in one of `states`. A new deployment may be missing at first.
fn await_state(session: &Session, id: &str, goal: &str, states: &[&str]) -> Result<String> {
    session.poll(&format!("deployment {id} to {goal}"), DEFAULT_WAIT, || {
        let reply = session.http.send(&status_request(session, id))?;
        if reply.status == 404 {
            return Ok(None);
        }
        let status = reply.success()?.json()?;
        match status["deploymentState"].as_str().unwrap_or_default() {
            "FAILED" => Err(Problem::failed(format!(
                "Central refused deployment {id}:{}",
                format_errors(&status["errors"], 1)
            ))
            .hint("drop it with `shipway promote --abandon`, remove the cause, and promote again")
            .into()),
            state => Ok(states.contains(&state).then(|| state.to_owned())),
        }
    })
}

/// Formats the Portal's errors, which may be JSON of any shape, as indented lines.
fn format_errors(value: &Value, depth: usize) -> String {
    let line = |text: &str| format!("\n{}{text}", "  ".repeat(depth));
    match value {
        Value::Object(by_package) => by_package
            .iter()
            .map(|(package, errors)| line(package) + &format_errors(errors, depth + 1))
            .collect(),
        Value::Array(all) => all
            .iter()
            .map(|error| format_errors(error, depth))
            .collect(),
        Value::String(text) => line(text),
        Value::Null => String::new(),
        other => line(&other.to_string()),
    }
}
