use std::io::Write;
use std::time::Duration;

use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::Value;
use shipway_pipeline::model::check::Review;
use shipway_pipeline::model::choices::Unknown;
use shipway_pipeline::step::Phase;
use shipway_pipeline::support::problem::count;
use shipway_pipeline::support::yaml::{OneOrMany, Ordered};
use shipway_pipeline::{Context, Problem, Result};

use super::STAGED_URL;
use crate::upload::Target;
use crate::upload::files::{File, describe};
use crate::upload::http::{
    Backoff, Fault, Method, Part, Reply, Request, Url, join, multipart, with_query, without_suffix,
};
use crate::upload::layout::{self, Coordinates};
use crate::upload::requirements::{self, Rule};
use crate::upload::session::{Credentials, Session};

const API: &str = "api/v1/publisher";
const LIST_LAG_SECONDS: u32 = 3;
/// Each may have made a deployment that the list does not show, and Central rations them.
const MOST_LOST_UPLOADS: u32 = 2;
const MAX_BUNDLE: u64 = 1_000_000_000;
const WAIT: Duration = Duration::from_secs(45 * 60);
/// The journal key of the upload. Its value is the deployment's id, or empty if it has none here.
const DEPLOYMENT: &str = "deployment";

/// Maven Central's Publisher Portal. The upload only stages; `publish` makes it final.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Central {
    /// Requirements not to check locally, by artifactId.
    #[serde(default)]
    waive: Ordered<String, OneOrMany<Rule>>,
}

/// What is known of this candidate's deployment.
enum Found {
    Id(String),
    /// It is out, or a person has said to take it as such.
    Done,
    None,
}

impl Target for Central {
    fn phase(&self) -> Phase {
        Phase::Stage
    }

    fn default_url(&self) -> Option<&'static str> {
        Some("https://central.sonatype.com")
    }

    fn authorization(&self, credentials: &Credentials) -> Option<String> {
        match credentials {
            Credentials::Password { username, password } => {
                Some(format!("Bearer {}", Credentials::pair(username, password)))
            }
            other => other.usual(),
        }
    }

    fn review(&self, session: &Session, staged: &[File], review: &mut Review) -> Result<()> {
        let files = layout::publishable(staged)?;
        let modules = layout::modules(&files);
        review.actions.push(format!(
            "stage {} at {}",
            describe(&files),
            session.address()
        ));
        review
            .actions
            .extend(modules.iter().map(|module| format!("  {module}")));
        let is_waived = |module: &Coordinates, rule| {
            self.waive.0.iter().any(|(artifact, rules)| {
                artifact.value == module.artifact && rules.0.contains(&rule)
            })
        };
        let mut problems = requirements::problems(&files, is_waived)?;
        problems.extend(layout::other_versions(
            &files,
            &session.candidate.version.to_string(),
        ));
        if files.iter().map(File::size).sum::<u64>() > MAX_BUNDLE {
            problems.push(
                Problem::failed("the bundle is larger than Central's limit of 1 GB")
                    .hint("publish fewer modules in one upload"),
            );
        }
        review.check_all(
            "Central's requirements",
            problems,
            format!("met by {}", count(modules.len(), "module")),
        );
        review.check(
            "upload central",
            Ok(match find(session, &files)? {
                Found::Id(id) => format!("deployment {id} is this build's"),
                Found::Done => "taken as already published".to_owned(),
                Found::None => "nothing of this version is published yet".to_owned(),
            }),
        );
        Ok(())
    }

    fn send(&self, session: &Session, staged: &[File]) -> Result<String> {
        let files = layout::publishable(staged)?;
        let mut backoff = Backoff::new(&session.http.cancellation);
        let mut lost = 0;
        let id = loop {
            // `--unknown` answers for an earlier try, and not for one that is lost just now.
            match if lost > 0 {
                find_with(session, &files, None)?
            } else {
                find(session, &files)?
            } {
                Found::Id(id) => break id,
                Found::Done => {
                    return session
                        .journal
                        .done(DEPLOYMENT, "")
                        .map(|()| "already published".to_owned());
                }
                Found::None => {}
            }
            if lost == MOST_LOST_UPLOADS {
                return Err(in_doubt(session));
            }
            match upload(session, &files) {
                Ok(id) => break id,
                Err(fault) => {
                    lost += u32::from(fault.may_have_acted());
                    backoff.after(fault)?;
                }
            }
        };
        session.journal.done(DEPLOYMENT, &id)?;
        await_state(
            session,
            &id,
            "be validated",
            &["VALIDATED", "PUBLISHING", "PUBLISHED"],
        )?;
        session.journal.export(
            STAGED_URL,
            api(session, &format!("deployment/{id}/download")).as_str(),
        )?;
        Ok(format!("staged {} as deployment {id}", describe(&files)))
    }

    fn finalise(&self, session: &Session) -> Result<()> {
        let id = session.staged(DEPLOYMENT)?;
        if id.is_empty() {
            return Ok(());
        }
        let has_begun = || {
            Ok(await_state(
                session,
                &id,
                "be validated",
                &["VALIDATED", "PUBLISHING", "PUBLISHED"],
            )? != "VALIDATED")
        };
        session.ensure(has_begun, || {
            session
                .http
                .send(&Request::new(
                    Method::POST,
                    api(session, &format!("deployment/{id}")),
                ))?
                .success()
                .map(drop)
        })?;
        await_state(session, &id, "be published", &["PUBLISHED"])?;
        session.remark(&format!("published deployment {id}"))
    }

    fn abandon(&self, session: &Session, _: &[File]) -> Result<Option<String>> {
        let entry = session.journal.get(DEPLOYMENT)?;
        let id = match &entry {
            Some(entry) if entry.is_done => Some(entry.value.clone()),
            _ => listed(session, true)?.flatten(),
        };
        let Some(id) = id else {
            let lost = "a deployment whose id was lost; if the Portal shows it, drop it there";
            return Ok(entry.map(|_| lost.to_owned()));
        };
        let state = || session.http.look_up(&status(session, &id), Reply::json);
        if id.is_empty()
            || state()?.is_some_and(|status| {
                status["deploymentState"]
                    .as_str()
                    .is_some_and(|state| state.starts_with("PUBLISH"))
            })
        {
            return Err(Problem::failed(format!(
                "deployment {id} is published, which cannot be undone"
            ))
            .hint("promote again to finish the release"));
        }
        let request = Request::new(Method::DELETE, api(session, &format!("deployment/{id}")));
        session.ensure(
            || Ok(state()?.is_none()),
            || session.http.send(&request)?.success().map(drop),
        )?;
        Ok(Some(format!("deployment {id} at {}", session.address())))
    }
}

fn api(session: &Session, path: &str) -> Url {
    join(&without_suffix(&session.url, API), &format!("{API}/{path}"))
}

fn status(session: &Session, id: &str) -> Request {
    Request::new(
        Method::POST,
        with_query(api(session, "status"), &[("id", id)]),
    )
}

fn find(session: &Session, files: &[File]) -> Result<Found> {
    find_with(session, files, session.scope.run.options.unknown)
}

/// Asks the journal, then the Portal's list, then what is published; last of all, a person.
fn find_with(session: &Session, files: &[File], answer: Option<Unknown>) -> Result<Found> {
    let entry = session.journal.get(DEPLOYMENT)?;
    if let Some(entry) = entry.as_ref().filter(|entry| entry.is_done) {
        return Ok(if entry.value.is_empty() {
            Found::Done
        } else {
            Found::Id(entry.value.clone())
        });
    }
    let mut list = listed(session, entry.is_some())?;
    // The list may lag behind an upload whose answer was lost.
    for _ in 0..if entry.is_some() { LIST_LAG_SECONDS } else { 0 } {
        if list == Some(None) {
            session.http.cancellation.sleep(Duration::from_secs(1))?;
            list = listed(session, entry.is_some())?;
        }
    }
    if let Some(Some(id)) = list {
        return Ok(Found::Id(id));
    }
    let (modules, mut published) = (layout::modules(files), Vec::new());
    for module in &modules {
        let url = with_query(
            api(session, "published"),
            &[
                ("namespace", &module.group),
                ("name", &module.artifact),
                ("version", &module.version),
            ],
        );
        if session
            .http
            .look_up(&Request::get(url), Reply::json)?
            .is_some_and(|answer| answer["published"] == true)
        {
            published.push(module.to_string());
        }
    }
    let is_all_out = !modules.is_empty() && published.len() == modules.len();
    let is_in_doubt = list.is_none() && entry.is_some();
    match answer {
        Some(Unknown::Skip) if is_all_out => Ok(Found::Done),
        _ if is_all_out && list.is_none() => Err(Problem::waiting(format!(
            "{} is already published, and it is unknown whether from this build",
            published.join(", ")
        ))
        .hint("if it is, add `--unknown skip` to finish the release; if not, build again")),
        _ if !published.is_empty() => Err(Problem::failed(format!(
            "{} is already published, from another deployment",
            published.join(", ")
        ))
        .hint(
            "build again, and promote the new version; or if all of it is this build's after all, \
             add `--unknown skip`",
        )),
        Some(Unknown::Retry) => Ok(Found::None),
        _ if is_in_doubt => Err(in_doubt(session)),
        _ => Ok(Found::None),
    }
}

fn in_doubt(session: &Session) -> Problem {
    let message = format!(
        "the answer to the upload was lost, so it is unknown whether deployment {} exists",
        session.label()
    );
    let hint = "look in the Portal: drop it there if it does, and add `--unknown retry`; or \
                publish it there, and add `--unknown skip` once it is out";
    Problem::waiting(message).hint(hint)
}

/// This candidate's deployment in the Portal's list; `None` if that undocumented call does not work.
///
/// One that failed counts only if it `may_be_own`, as that of an upload whose answer was lost.
fn listed(session: &Session, may_be_own: bool) -> Result<Option<Option<String>>> {
    let name = session.label();
    let request = Request::get(with_query(
        api(session, "deployments"),
        &[("deploymentName", &name)],
    ));
    let mut backoff = Backoff::new(&session.http.cancellation);
    let list = loop {
        match session
            .http
            .send(&request)
            .and_then(Reply::success)
            .and_then(Reply::json)
        {
            Ok(list) => break list,
            Err(fault) => {
                if backoff.after(fault).is_err() {
                    return session.http.cancellation.check().map(|()| None);
                }
            }
        }
    };
    let has_failed = |deployment: &&Value| deployment["deploymentState"] == "FAILED";
    Ok(list["deployments"].as_array().map(|all| {
        all.iter()
            .filter(|deployment| deployment["deploymentName"] == *name)
            .min_by_key(has_failed)
            .filter(|ours| may_be_own || !has_failed(ours))
            .and_then(|ours| ours["deploymentId"].as_str())
            .map(str::to_owned)
    }))
}

fn upload(session: &Session, files: &[File]) -> Result<String, Fault> {
    let bundle = bundle(session, files)?;
    let size = bundle
        .as_file()
        .metadata()
        .cannot("write the bundle")?
        .len();
    session.will_send(size);
    let (content_type, parts) = multipart(
        &[],
        "bundle",
        "bundle.zip",
        Part::File(bundle.path().to_owned(), size),
    );
    let url = with_query(
        api(session, "upload"),
        &[
            ("name", &session.label()),
            ("publishingType", "USER_MANAGED"),
        ],
    );
    session.journal.intend(DEPLOYMENT, "")?;
    let id = session.write(|| {
        session
            .http
            .send(&Request::new(Method::POST, url).body(&content_type, parts))?
            .success()?
            .text()
    });
    match id.map(|id| id.trim().to_owned()) {
        Ok(id) if !id.is_empty() && id.chars().all(|c| c.is_ascii_alphanumeric() || c == '-') => {
            Ok(id)
        }
        Ok(_) => Err(
            Problem::failed("the answer to the upload is not a deployment id")
                .hint("check `url`")
                .into(),
        ),
        Err(fault) if fault.may_have_acted() => Err(fault),
        Err(fault) => session
            .journal
            .forget(DEPLOYMENT)
            .map_or_else(|problem| Err(problem.into()), |()| Err(fault)),
    }
}

fn bundle(session: &Session, files: &[File]) -> Result<tempfile::NamedTempFile> {
    let write = || -> std::io::Result<_> {
        let mut bundle = session.scope.run.project.store.blobs().scratch_file()?;
        let mut zip = zip::ZipWriter::new(std::io::BufWriter::new(bundle.as_file_mut()));
        for file in files {
            zip.start_file(
                &*file.path,
                zip::write::SimpleFileOptions::default().compression_level(Some(1)),
            )?;
            std::io::copy(&mut file.content.open()?, &mut zip)?;
        }
        zip.finish()?.flush()?;
        Ok(bundle)
    };
    write().cannot("write the bundle")
}

/// Waits until the deployment is in one of `states`. Just after an upload it may not be found.
fn await_state(session: &Session, id: &str, goal: &str, states: &[&str]) -> Result<String> {
    session.poll(&format!("deployment {id} to {goal}"), WAIT, || {
        let reply = session.http.send(&status(session, id))?;
        if reply.status == 404 {
            return Ok(None);
        }
        let status = reply.success()?.json()?;
        match status["deploymentState"].as_str().unwrap_or_default() {
            "FAILED" => Err(Problem::failed(format!(
                "Central refused deployment {id}:{}",
                errors(&status["errors"], 1)
            ))
            .hint("drop it with `shipway promote --abandon`, remove the cause, and promote again")
            .into()),
            state => Ok(states.contains(&state).then(|| state.to_owned())),
        }
    })
}

/// Errors of any shape, one to a line.
fn errors(value: &Value, depth: usize) -> String {
    let line = |text: &str| format!("\n{}{text}", "  ".repeat(depth));
    match value {
        Value::Object(by_package) => by_package
            .iter()
            .map(|(package, own)| line(package) + &errors(own, depth + 1))
            .collect(),
        Value::Array(all) => all.iter().map(|one| errors(one, depth)).collect(),
        Value::String(text) => line(text),
        Value::Null => String::new(),
        other => line(&other.to_string()),
    }
}
