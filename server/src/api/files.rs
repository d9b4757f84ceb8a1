//! Serving artifacts. A path is only ever looked up in the store's list, never on the disk.

use axum::http::StatusCode;
use shipway_pipeline::Problem;
use shipway_pipeline::model::artifact::Content;
use shipway_pipeline::model::run::Run;
use shipway_pipeline::store::{Filter, Store};
use shipway_pipeline::support::names::{Digest, InnerPath, RunId};

use crate::records::Role;
use crate::web::Server;
use crate::web::{HandlerResult, HttpError, Reply, Request};

/// How many runs are looked through for one that has passed.
const LATEST_DEPTH: u32 = 50;

pub fn artifact(request: &mut Request) -> HandlerResult {
    let definition = request.server.branch.snapshot().definition;
    let access = definition
        .as_ref()
        .zip(request.pipeline())
        .and_then(|(definition, name)| definition.find(name))
        .map(|pipeline| &pipeline.access);
    let is_public = |path: InnerPath| {
        access.is_some_and(|access| {
            access
                .public_files
                .0
                .iter()
                .any(|pattern| pattern.covers(&path))
        })
    };
    if !request.param("path").is_ok_and(is_public) {
        request.require(Role::Viewer)?;
    }
    let mut run = request.run()?;
    // Those who follow `latest` want a build that works.
    if request.param::<String>("number")? == "latest" {
        let recent = request
            .server
            .project
            .store
            .history(&Filter::newest(&run.pipeline, LATEST_DEPTH))?;
        let none = || {
            HttpError::not_found(Problem::usage(format!(
                "no recent run of `{}` has passed",
                run.pipeline
            )))
        };
        run = recent
            .into_iter()
            .find(|run| run.has_passed() == Some(true))
            .ok_or_else(none)?;
    }
    serve(request, &run)
}

pub fn view(request: &mut Request) -> HandlerResult {
    let ticket: String = request.param("ticket")?;
    let run = request.server.view_keys.verify(&ticket).ok_or_else(|| {
        HttpError::forbidden(
            Problem::failed("this address has expired").hint("reload the run's page"),
        )
    })?;
    Ok(serve(request, &request.server.project.store.run(&run)?)?
        .header("access-control-allow-origin", "*"))
}

fn serve(request: &Request, run: &Run) -> HandlerResult {
    let (store, path): (_, InnerPath) = (&request.server.project.store, request.param("path")?);
    if run.purged {
        return Err(HttpError::with(
            StatusCode::GONE,
            Problem::failed(format!("the artifacts of {} have been purged", run.label())),
        ));
    }
    let Some(Content::File { sha256, .. }) = store.artifact(&run.id, &path)? else {
        return Err(HttpError::not_found(Problem::usage(format!(
            "{} has no file at {path}",
            run.label()
        ))));
    };
    let kind = mime_guess::from_path(&*path)
        .first_raw()
        .unwrap_or("application/octet-stream");
    let kind = if kind == "text/plain" || kind == "text/markdown" {
        "text/plain; charset=utf-8"
    } else {
        kind
    };
    let file = request
        .server
        .verifier
        .open(store.blobs(), &sha256)
        .map_err(|damage| damage.problem(&format!("{path} of {}", run.label())))?;
    Ok(Reply::artifact(file, kind))
}

/// An artifact that a job of `run` fetches. Damage is no server error here, as an agent retries those.
pub fn serve_to_agent(server: &Server, run: &RunId, digest: &Digest) -> HandlerResult {
    let store = &server.project.store;
    match server.verifier.open(store.blobs(), digest) {
        Ok(file) => Ok(Reply::artifact(file, "application/octet-stream")),
        Err(damage) => {
            let problem = damage.problem(&name_of(store, run, digest)?);
            Err(HttpError::with(StatusCode::CONFLICT, problem))
        }
    }
}

/// The artifact with `digest` in `run` or upstream of it, else the digest itself.
fn name_of(store: &Store, run: &RunId, digest: &Digest) -> shipway_pipeline::Result<String> {
    let run = store.run(run)?;
    for run in store.upstream(&run)?.iter().chain([&run]) {
        for artifact in store.artifacts(&run.id)? {
            if artifact.file().is_some_and(|(found, _)| found == digest) {
                return Ok(format!("{} of {}", artifact.path, run.label()));
            }
        }
    }
    Ok(digest.to_string())
}
