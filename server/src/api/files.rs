//! Serving artifacts. A path is only ever looked up in the store's list, never on the disk.

use axum::http::StatusCode;
use shipway_pipeline::Problem;
use shipway_pipeline::artifacts::Content;
use shipway_pipeline::names::InnerPath;
use shipway_pipeline::run::Run;
use shipway_pipeline::store::Filter;

use crate::credentials;
use crate::http::{Answer, Call, Refusal, Reply};
use crate::records::Role;
use crate::server::Server;

/// How many runs are looked through for one that has passed.
const LATEST_DEPTH: u32 = 50;
const HOUR: i64 = 3600;

pub fn artifact(call: &mut Call) -> Answer {
    let definition = call.server.branch.tip().definition;
    let access = definition
        .as_ref()
        .zip(call.pipeline())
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
    if !call.param("path").is_ok_and(is_public) {
        call.require(Role::Viewer)?;
    }
    let mut run = call.run()?;
    // Those who follow `latest` want a build that works.
    if call.param::<String>("number")? == "latest" {
        let recent = call
            .server
            .project
            .store
            .history(&Filter::newest(&run.pipeline, LATEST_DEPTH))?;
        let none = || {
            Refusal::not_found(Problem::usage(format!(
                "no recent run of `{}` has passed",
                run.pipeline
            )))
        };
        run = recent
            .into_iter()
            .find(|run| run.has_passed() == Some(true))
            .ok_or_else(none)?;
    }
    serve(call, &run)
}

/// What lets a sandboxed page load its own styles and images, for which a browser sends no cookie.
///
/// It opens the artifacts of one run for an hour or two, and stays the same within an hour.
pub fn ticket(server: &Server, run: &Run) -> String {
    let claim = format!(
        "{}-{}",
        run.id,
        jiff::Timestamp::now().as_second() / HOUR + 2
    );
    format!(
        "{claim}-{}",
        hex::encode(credentials::sign(&server.view_key, claim.as_bytes()))
    )
}

pub fn view(call: &mut Call) -> Answer {
    let ticket: String = call.param("ticket")?;
    let check = || {
        let (claim, signature) = ticket.rsplit_once('-')?;
        let (run, end) = claim.split_once('-')?;
        let is_valid = credentials::is_signed(
            &call.server.view_key,
            claim.as_bytes(),
            &hex::decode(signature).ok()?,
        );
        run.parse().ok().filter(|_| {
            is_valid
                && end
                    .parse()
                    .is_ok_and(|end: i64| jiff::Timestamp::now().as_second() / HOUR < end)
        })
    };
    let run = check().ok_or_else(|| {
        Refusal::forbidden(
            Problem::failed("this address has expired").hint("reload the run's page"),
        )
    })?;
    Ok(serve(call, &call.server.project.store.run(&run)?)?
        .header("access-control-allow-origin", "*"))
}

fn serve(call: &Call, run: &Run) -> Answer {
    let (store, path): (_, InnerPath) = (&call.server.project.store, call.param("path")?);
    if run.purged {
        return Err(Refusal::with(
            StatusCode::GONE,
            Problem::failed(format!("the artifacts of {} have been purged", run.label())),
        ));
    }
    let Some(Content::File { sha256, .. }) = store.artifact(&run.id, &path)? else {
        return Err(Refusal::not_found(Problem::usage(format!(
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
    Ok(Reply::file(store.blobs().path(&sha256), kind))
}
