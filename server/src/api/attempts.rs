//! The routes that an agent calls during one attempt at a job.
//!
//! The attempt's credential is valid only for that job's inputs and outputs.

use std::io::{Read, Seek};

use serde_json::json;
use shipway_pipeline::git::Mirror;
use shipway_pipeline::store::JournalRow;
use shipway_pipeline::support::names::{Digest, ObjectId};
use shipway_pipeline::{Context, Problem};

use crate::fleet::Attempt;
use crate::fleet::protocol::ProgressResponse;
use crate::web::{HandlerResult, HttpError, Reply, Request};

/// Returns the calling attempt, if it is its job's current one and its agent's token is still valid.
fn current_attempt(request: &Request) -> Result<Attempt, HttpError> {
    let fleet = request
        .server
        .fleet
        .as_ref()
        .ok_or_else(HttpError::unauthorized)?;
    let credential = request.token().ok_or_else(HttpError::unauthorized)?;
    let attempt = fleet
        .attempt(&credential)
        .ok_or_else(HttpError::unauthorized)?;
    match request
        .server
        .records
        .accounts
        .find_by_token(&attempt.token)?
    {
        Some(_) => Ok(attempt),
        None => Err(HttpError::unauthorized()),
    }
}

/// Adds to the job's log, and renews the lease.
pub fn progress(request: &mut Request) -> HandlerResult {
    let attempt = current_attempt(request)?;
    let offset = request.query.required("offset")?;
    let bytes = request.bytes()?;
    let must_stop = attempt
        .progress(offset, &bytes)
        .ok_or_else(HttpError::unauthorized)??;
    if !bytes.is_empty() {
        request.server.launcher.changes.output.send_replace(());
    }
    Ok(Reply::ok(&json!(ProgressResponse { must_stop })))
}

/// Sends a pack of the commits that the job needs, without those that the agent has.
pub fn source(request: &mut Request) -> HandlerResult {
    let attempt = current_attempt(request)?;
    let known: Vec<ObjectId> = request.json()?;
    let home = request.server.project.store.home();
    let mut pack = tempfile::tempfile_in(home).cannot("pack the commits")?;
    // A separate handle, so that writing a large pack does not block other requests.
    Mirror::at(home.join("git")).write_history(
        &attempt.assignment().spec.objects,
        &known,
        &mut pack,
    )?;
    pack.rewind().cannot("pack the commits")?;
    Ok(Reply::stream(pack))
}

pub fn download(request: &mut Request) -> HandlerResult {
    let attempt = current_attempt(request)?;
    let digest: Digest = request.param("digest")?;
    if !attempt.may_read(&digest) {
        let problem = Problem::failed("this job does not fetch that artifact");
        return Err(HttpError::forbidden(problem));
    }
    super::files::serve_to_agent(&request.server, &attempt.assignment().spec.run, &digest)
}

/// Returns which of the offered artifacts the agent must upload.
pub fn missing(request: &mut Request) -> HandlerResult {
    let attempt = current_attempt(request)?;
    let mut offered: Vec<(Digest, u64)> = request.json()?;
    let blobs = request.server.project.store.blobs();
    attempt.keep_gc_away(blobs)?;
    // A copy that has been damaged is replaced, as it is for a job on this machine.
    offered.retain(|(digest, size)| {
        blobs.size(digest) != Some(*size) || blobs.copy(digest, "", &mut std::io::sink()).is_err()
    });
    Ok(Reply::ok(
        &offered
            .into_iter()
            .map(|(digest, _)| json!(digest))
            .collect(),
    ))
}

pub fn upload(request: &mut Request) -> HandlerResult {
    let attempt = current_attempt(request)?;
    let digest = request.param("digest")?;
    let blobs = request.server.project.store.blobs();
    attempt.keep_gc_away(blobs)?;
    blobs.receive(&digest, &mut request.body)?;
    Ok(Reply::ok(&json!({})))
}

pub fn sign(request: &mut Request) -> HandlerResult {
    let attempt = current_attempt(request)?;
    let refuse = |why: &str| HttpError::forbidden(Problem::failed(why));
    let signer = attempt
        .assignment()
        .signer
        .as_ref()
        .ok_or_else(|| refuse("this job has no `sign` step"))?;
    let mut start = Vec::new();
    (&mut request.body)
        .take(64)
        .read_to_end(&mut start)
        .bad_input("read the request")?;
    if is_a_git_object(&start) {
        return Err(refuse("the server does not sign a git object for an agent"));
    }
    let signature = signer.sign(&mut start.as_slice().chain(&mut request.body))?;
    // The attempt may have ended while the file was being sent.
    current_attempt(request)?;
    Ok(Reply::text("text/plain", signature))
}

/// Whether data starts like a tag or a commit. A signature of one could forge a release.
fn is_a_git_object(start: &[u8]) -> bool {
    let is_object = |kind: &[u8]| {
        start
            .strip_prefix(kind)
            .and_then(|rest| rest.get(..40))
            .is_some_and(|id| id.iter().all(u8::is_ascii_hexdigit))
    };
    is_object(b"object ") || is_object(b"tree ")
}

/// Replaces the job's journal entries.
pub fn journal(request: &mut Request) -> HandlerResult {
    let attempt = current_attempt(request)?;
    let rows: Vec<JournalRow> = request.json()?;
    let spec = &attempt.assignment().spec;
    let record = || {
        request
            .server
            .project
            .store
            .replace_journal(&spec.run, &spec.stage, &spec.job, &rows)
    };
    attempt
        .while_current(record)
        .ok_or_else(HttpError::unauthorized)??;
    Ok(Reply::ok(&json!({})))
}

pub fn result(request: &mut Request) -> HandlerResult {
    current_attempt(request)?
        .finish(request.json()?)
        .ok_or_else(HttpError::unauthorized)?;
    Ok(Reply::ok(&json!({})))
}

/// Returns a job that the agent could not start to the queue.
pub fn hand_back(request: &mut Request) -> HandlerResult {
    let attempt = current_attempt(request)?;
    let reason: String = request.json()?;
    attempt
        .hand_back(&reason)
        .ok_or_else(HttpError::unauthorized)?;
    request.server.launcher.changes.notify();
    Ok(Reply::ok(&json!({})))
}
