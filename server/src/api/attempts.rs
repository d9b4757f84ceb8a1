//! What an agent does during one attempt at a job. Its credential opens that job's inputs and outputs alone.

use std::io::{Read, Seek};

use serde_json::json;
use shipway_pipeline::git::Mirror;
use shipway_pipeline::store::JournalRow;
use shipway_pipeline::support::names::{Digest, ObjectId};
use shipway_pipeline::{Context, Problem};

use crate::fleet::Attempt;
use crate::fleet::protocol::Directions;
use crate::web::{HandlerResult as Answer, HttpError as Refusal, Reply, Request as Call};

/// The attempt that the call is from, if it is its job's current one and its agent is not revoked.
fn attempt(call: &Call) -> Result<Attempt, Refusal> {
    let attempt = call
        .server
        .fleet
        .as_ref()
        .zip(call.token())
        .and_then(|(fleet, credential)| fleet.attempt(&credential));
    let attempt = attempt.ok_or_else(Refusal::unknown)?;
    call.server
        .records
        .with_token(&attempt.token)?
        .map(|_| attempt)
        .ok_or_else(Refusal::unknown)
}

pub fn progress(call: &mut Call) -> Answer {
    let attempt = attempt(call)?;
    let (offset, bytes) = (call.query.required("offset")?, call.bytes()?);
    let must_stop = attempt
        .progress(offset, &bytes)
        .ok_or_else(Refusal::unknown)??;
    if !bytes.is_empty() {
        call.server.launcher.news.output.send_replace(());
    }
    Ok(Reply::ok(&json!(Directions { must_stop })))
}

pub fn source(call: &mut Call) -> Answer {
    let attempt = attempt(call)?;
    let (had, home): (Vec<ObjectId>, _) = (call.json()?, call.server.project.store.home());
    let mut pack = tempfile::tempfile_in(home).cannot("pack the commits")?;
    // A mirror of its own, so that a long pack keeps no page waiting.
    Mirror::at(home.join("git")).write_history(
        &attempt.assignment().spec.objects,
        &had,
        &mut pack,
    )?;
    pack.rewind().cannot("pack the commits")?;
    Ok(Reply::stream(pack))
}

pub fn download(call: &mut Call) -> Answer {
    let (attempt, digest): (_, Digest) = (attempt(call)?, call.param("digest")?);
    match attempt.may_read(&digest) {
        true => super::files::serve_to_agent(&call.server, &attempt.assignment().spec.run, &digest),
        false => Err(Refusal::forbidden(Problem::failed(
            "this job does not fetch that artifact",
        ))),
    }
}

pub fn missing(call: &mut Call) -> Answer {
    let attempt = attempt(call)?;
    let (mut offered, blobs): (Vec<(Digest, u64)>, _) =
        (call.json()?, call.server.project.store.blobs());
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

pub fn upload(call: &mut Call) -> Answer {
    let (attempt, digest) = (attempt(call)?, call.param("digest")?);
    let blobs = call.server.project.store.blobs();
    attempt.keep_gc_away(blobs)?;
    blobs.receive(&digest, &mut call.body)?;
    Ok(Reply::ok(&json!({})))
}

pub fn sign(call: &mut Call) -> Answer {
    let attempt = attempt(call)?;
    let refuse = |why: &str| Refusal::forbidden(Problem::failed(why));
    let signer = attempt
        .assignment()
        .signer
        .as_ref()
        .ok_or_else(|| refuse("this job has no `sign` step"))?;
    let mut start = Vec::new();
    (&mut call.body)
        .take(64)
        .read_to_end(&mut start)
        .bad_input("read the request")?;
    if is_a_git_object(&start) {
        return Err(refuse("the server does not sign a git object for an agent"));
    }
    let signature = signer.sign(&mut start.as_slice().chain(&mut call.body))?;
    // The attempt may have ended while its file was on the way.
    self::attempt(call).map(|_| Reply::text("text/plain", signature))
}

fn is_a_git_object(start: &[u8]) -> bool {
    let is_object = |kind: &[u8]| {
        start
            .strip_prefix(kind)
            .and_then(|rest| rest.get(..40))
            .is_some_and(|id| id.iter().all(u8::is_ascii_hexdigit))
    };
    is_object(b"object ") || is_object(b"tree ")
}

pub fn journal(call: &mut Call) -> Answer {
    let attempt = attempt(call)?;
    let (rows, spec): (Vec<JournalRow>, _) = (call.json()?, &attempt.assignment().spec);
    let record = || {
        call.server
            .project
            .store
            .replace_journal(&spec.run, &spec.stage, &spec.job, &rows)
    };
    attempt
        .while_current(record)
        .ok_or_else(Refusal::unknown)??;
    Ok(Reply::ok(&json!({})))
}

pub fn result(call: &mut Call) -> Answer {
    attempt(call)?
        .finish(call.json()?)
        .ok_or_else(Refusal::unknown)?;
    Ok(Reply::ok(&json!({})))
}

pub fn hand_back(call: &mut Call) -> Answer {
    let attempt = attempt(call)?;
    let reason: String = call.json()?;
    attempt.hand_back(&reason).ok_or_else(Refusal::unknown)?;
    call.server.launcher.news.tell();
    Ok(Reply::ok(&json!({})))
}
