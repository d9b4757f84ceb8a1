//! Publishes crates to a Cargo registry.

mod package;

use std::time::Duration;

use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::Value;
use shipway_pipeline::{Context, Problem, Result};

use crate::upload::credentials::Credentials;
use crate::upload::files::File;
use crate::upload::findings::{Findings, Presence};
use crate::upload::http::{Fault, Method, Part, Reply, Request, Url, join};
use crate::upload::session::Session;
use crate::upload::target::Target;
use package::{Crate, in_dependency_order};

/// How long a published crate may take to appear in the index, unless `wait` is set.
const INDEX_WAIT: Duration = Duration::from_secs(5 * 60);

/// A Cargo registry. `url` is its sparse index.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Cargo {}

impl Target for Cargo {
    fn authorization(&self, credentials: &Credentials) -> Option<String> {
        match credentials {
            Credentials::Token(token) => Some(token.clone()),
            other => other.standard_header(),
        }
    }

    fn review(&self, session: &Session, files: &[File], findings: &mut Findings) -> Result<()> {
        let crates = in_dependency_order(files)?;
        for krate in &crates {
            findings.action(format!(
                "publish {} {} at {}",
                krate.name,
                krate.version,
                session.address()
            ));
            if let Err(problem) = session.check_version(&krate.file.path, &krate.version) {
                findings.fail(problem);
            }
        }
        for krate in crates
            .iter()
            .filter(|krate| !krate.has_description_and_license())
        {
            let warning = format!(
                "{} lacks a description or a licence, which the public registry refuses",
                krate.name
            );
            findings.warn(warning);
        }
        api_url(session)?;
        findings.check_presence(&crates, |krate| presence(session, krate))
    }

    fn send(&self, session: &Session, files: &[File]) -> Result<String> {
        let crates = in_dependency_order(files)?;
        let url = join(&api_url(session)?, "api/v1/crates/new");
        session.will_send(crates.iter().map(|krate| krate.file.size()).sum());
        for krate in &crates {
            let request = publish_request(session, &url, krate)?;
            let is_uploaded = || presence(session, krate)?.is_uploaded();
            session.ensure(is_uploaded, || publish(session, &request))?;
            // The next crate may depend on this one, and only the index confirms which bytes were
            // stored.
            session.poll(
                &format!("{} {} to show in the index", krate.name, krate.version),
                INDEX_WAIT,
                || Ok(is_uploaded()?.then_some(())),
            )?;
        }
        let names: Vec<&str> = crates.iter().map(|krate| &*krate.name).collect();
        Ok(format!(
            "published {} at {}",
            names.join(", "),
            session.address()
        ))
    }
}

/// The body holds the crate's metadata and then its file, each preceded by its length.
fn publish_request(session: &Session, url: &Url, krate: &Crate) -> Result<Request> {
    let metadata = krate.publish_metadata(session.address())?.to_string();
    let length_prefix = |size: u64| {
        u32::try_from(size)
            .map(|size| Part::Bytes(size.to_le_bytes().into()))
            .cannot(format_args!("send {}", krate.file.path))
    };
    let parts = vec![
        length_prefix(metadata.len() as u64)?,
        Part::text(metadata),
        length_prefix(krate.file.size())?,
        krate.file.content.clone(),
    ];
    Ok(Request::new(Method::PUT, url.clone())
        .header("accept", "application/json")
        .body("application/octet-stream", parts))
}

fn publish(session: &Session, request: &Request) -> Result<(), Fault> {
    let Err(fault) = check_reply(session.http.send(request)?) else {
        return Ok(());
    };
    // An earlier attempt may have worked although the index does not show it yet. The caller waits
    // for the index, and compares the bytes then.
    let is_duplicate = matches!(
        &fault,
        Fault::Refused { problem, .. } if problem.message.contains("is already uploaded")
    );
    if is_duplicate || session.may_be_own_duplicate(&fault) {
        return Ok(());
    }
    Err(fault)
}

/// Checks the body as well as the status, because a registry may refuse a crate with a 200.
fn check_reply(reply: Reply) -> Result<(), Fault> {
    let body: Value = serde_json::from_str(&reply.success()?.text()?).unwrap_or_default();
    let details: Vec<&str> = body["errors"]
        .as_array()
        .into_iter()
        .flatten()
        .map(|error| error["detail"].as_str().unwrap_or("no reason given"))
        .collect();
    if details.is_empty() {
        return Ok(());
    }
    let problem = Problem::failed(format!(
        "the registry refused the crate: {}",
        details.join("; ")
    ))
    .hint("remove the cause, then promote again");
    Err(Fault::Refused {
        problem,
        status: 200,
    })
}

/// Returns the address of the API that the index names. An HTTPS index must name an HTTPS API.
fn api_url(session: &Session) -> Result<Url> {
    let config = session.http.fetch(
        &Request::get(join(&session.url, "config.json")),
        Reply::json,
    )?;
    let api = config["api"]
        .as_str()
        .and_then(|api| Url::parse(api).ok())
        .filter(|api| api.scheme() == "https" || session.url.scheme() != "https");
    api.ok_or_else(|| {
        Problem::failed(format!(
            "the registry at {} names no API to publish through",
            session.address()
        ))
        .hint("check `url`")
    })
}

/// Compares the crate with what the index lists for its version.
fn presence(session: &Session, krate: &Crate) -> Result<Presence> {
    let name = krate.name.to_lowercase();
    let folder = match name.len() {
        0..=2 => name.len().to_string(),
        3 => format!("3/{}", &name[..1]),
        _ => format!("{}/{}", &name[..2], &name[2..4]),
    };
    let request = Request::get(join(&session.url, &format!("{folder}/{name}")))
        .header("cache-control", "no-cache");
    let index = session
        .http
        .look_up(&request, Reply::text)?
        .unwrap_or_default();
    for line in index.lines() {
        let entry: Value = serde_json::from_str(line).unwrap_or_default();
        let version = entry["vers"]
            .as_str()
            .and_then(|version| version.split('+').next());
        if version == Some(&krate.version) {
            let name = format!("{} {}", krate.name, krate.version);
            return Ok(session.found(&name, entry["cksum"] == *krate.file.digest));
        }
    }
    Ok(Presence::Absent)
}
