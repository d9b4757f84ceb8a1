use std::cell::RefCell;
use std::time::Duration;

use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Value, json};
use shipway_pipeline::definition;
use shipway_pipeline::model::check::Review;
use shipway_pipeline::model::choices::Unknown;
use shipway_pipeline::step::Phase;
use shipway_pipeline::support::names::Digest;
use shipway_pipeline::support::parallel;
use shipway_pipeline::{Problem, Result};

use super::{PARALLEL_REQUESTS, STAGED_URL};
use crate::upload::Target;
use crate::upload::files::{File, describe};
use crate::upload::http::{Backoff, Fault, Method, Reply, Request, Url, join, without_suffix};
use crate::upload::session::{Credentials, Session};
use crate::upload::{layout, requirements};

const WAIT: Duration = Duration::from_secs(15 * 60);
/// Journal keys.
const PROFILE: &str = "profile";
const REPOSITORY: &str = "repository";

/// The staging suite of Nexus 2. The upload only stages; `publish` makes it final.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Nexus {
    /// The staging profile's id. Default: the profile named after the groupId.
    profile: Option<definition::Value>,
}

impl Target for Nexus {
    fn phase(&self) -> Phase {
        Phase::Stage
    }

    fn authorization(&self, credentials: &Credentials) -> Option<String> {
        credentials.usual()
    }

    fn values(&self) -> Vec<&definition::Value> {
        self.profile.iter().collect()
    }

    fn review(&self, session: &Session, staged: &[File], review: &mut Review) -> Result<()> {
        let files = layout::publishable(staged)?;
        review.actions.push(format!(
            "stage {} at {}",
            describe(&files),
            session.address()
        ));
        review.actions.extend(
            layout::modules(&files)
                .iter()
                .map(|module| format!("  {module}")),
        );
        let mut problems = layout::other_versions(&files, &session.candidate.version.to_string());
        problems.extend(requirements::misplaced(&files));
        review.check_all(
            "upload nexus",
            problems,
            format!("staging profile {}", self.profile(session, &files)?),
        );
        Ok(())
    }

    fn send(&self, session: &Session, staged: &[File]) -> Result<String> {
        let files = layout::publishable(staged)?;
        let id = match session.journal.result(REPOSITORY)? {
            Some(id) => id,
            None => open(session, &self.profile(session, &files)?)?,
        };
        match settled(session, &id)?.as_deref() {
            Some("open") => {
                session.will_send(files.iter().map(File::size).sum());
                parallel::try_map(&files, PARALLEL_REQUESTS, |file| deploy(session, &id, file))?;
                transition(session, &id, &CLOSE)?;
            }
            Some(_) => {}
            None => return Err(dropped(&id)),
        }
        session
            .journal
            .export(STAGED_URL, join(&content(session, &id), "").as_str())?;
        Ok(format!("staged {} in {id}", describe(&files)))
    }

    fn finalise(&self, session: &Session) -> Result<()> {
        let id = session.staged(REPOSITORY)?;
        let release = session.journal.get(RELEASE.action)?;
        let was_asked = release.is_some();
        match settled(session, &id)?.as_deref() {
            Some("released") => {}
            None if release.is_some_and(|entry| entry.is_done) => {}
            None if was_asked && session.scope.run.options.unknown == Some(Unknown::Skip) => {}
            // Some servers drop a repository as they release it.
            None if was_asked => {
                return Err(Problem::waiting(format!(
                    "the staging repository {id} is gone, and it is unknown whether it was \
                     released or dropped"
                ))
                .hint(
                    "if its files are in the release repository, add `--unknown skip`; if not, \
                     use `shipway promote --abandon` and promote again",
                ));
            }
            None => return Err(dropped(&id)),
            Some(_) => {
                session.journal.intend(RELEASE.action, &id)?;
                transition(session, &id, &RELEASE)?;
            }
        }
        session.journal.done(RELEASE.action, &id)?;
        session.remark(&format!("released {id}"))
    }

    fn abandon(&self, session: &Session, files: &[File]) -> Result<Option<String>> {
        let id = match (
            session.journal.result(REPOSITORY)?,
            session.journal.get(PROFILE)?,
        ) {
            (None, Some(profile)) => find(session, &profile.value)?,
            (None, None) if !files.is_empty() => find(session, &self.profile(session, files)?)?,
            (id, _) => id,
        };
        let Some(id) = id else { return Ok(None) };
        let state = settled(session, &id)?;
        if state.as_deref() == Some("released") || session.journal.result(RELEASE.action)?.is_some()
        {
            return Err(
                Problem::failed(format!("{id} is released, which cannot be undone"))
                    .hint("promote again to finish the release"),
            );
        } else if state.is_some() {
            transition(session, &id, &DROP)?;
        }
        Ok(Some(format!(
            "the staging repository {id} at {}",
            session.address()
        )))
    }
}

impl Nexus {
    fn profile(&self, session: &Session, files: &[File]) -> Result<String> {
        let profiles = session
            .http
            .fetch(&api(session, Method::GET, "profiles"), Reply::json)?;
        let all = || {
            profiles["data"]
                .as_array()
                .into_iter()
                .flatten()
                .filter_map(|profile| Some((profile["name"].as_str()?, profile["id"].as_str()?)))
        };
        let group = layout::modules(files)
            .first()
            .map(|module| module.group.clone())
            .unwrap_or_default();
        let named = (self.profile.as_ref().map(|id| session.scope.value(id))).transpose()?;
        let found = match &named {
            Some(id) => all().find(|(_, known)| known == id),
            None => all()
                .filter(|(name, _)| format!("{group}.").starts_with(&format!("{name}.")))
                .max_by_key(|(name, _)| name.len()),
        };
        let known = all()
            .map(|(name, id)| format!("{id} ({name})"))
            .collect::<Vec<_>>()
            .join(", ");
        found.map(|(_, id)| id.to_owned()).ok_or_else(|| {
            Problem::failed(format!(
                "there is no staging profile for {}",
                named.as_ref().unwrap_or(&group)
            ))
            .hint(format!("set `profile` to one of: {known}"))
        })
    }
}

fn dropped(id: &str) -> Problem {
    Problem::failed(format!("the staging repository {id} has been dropped"))
        .hint("forget it with `shipway promote --abandon`, then promote again")
}

fn server(session: &Session) -> Url {
    without_suffix(&without_suffix(&session.url, "/staging"), "/service/local")
}

fn content(session: &Session, id: &str) -> Url {
    join(&server(session), &format!("content/repositories/{id}"))
}

fn api(session: &Session, method: Method, path: &str) -> Request {
    Request::new(
        method,
        join(&server(session), &format!("service/local/staging/{path}")),
    )
    .header("accept", "application/json")
    .header("content-type", "application/json")
}

/// The repository whose description names this candidate.
fn find(session: &Session, profile: &str) -> Result<Option<String>> {
    let all = session.http.fetch(
        &api(
            session,
            Method::GET,
            &format!("profile_repositories/{profile}"),
        ),
        Reply::json,
    )?;
    let ours = all["data"]
        .as_array()
        .into_iter()
        .flatten()
        .find(|repository| repository["description"] == *session.label());
    Ok(ours
        .and_then(|ours| ours["repositoryId"].as_str())
        .map(str::to_owned))
}

fn open(session: &Session, profile: &str) -> Result<String> {
    let id = RefCell::new(None);
    let start = api(session, Method::POST, &format!("profiles/{profile}/start"))
        .json(&json!({"data": {"description": session.label()}}));
    session.journal.intend(PROFILE, profile)?;
    let exists = || {
        find(session, profile).map(|found| {
            id.replace(found);
            id.borrow().is_some()
        })
    };
    let create = || {
        id.replace(
            session.http.send(&start)?.success()?.json()?["data"]["stagedRepositoryId"]
                .as_str()
                .map(str::to_owned),
        );
        Ok(())
    };
    session.ensure(exists, create)?;
    let id = id.into_inner().ok_or_else(|| {
        Problem::failed("Nexus gave the staging repository no id").hint("check `url`")
    })?;
    session.journal.done(REPOSITORY, &id)?;
    Ok(id)
}

/// An open repository is ours alone, so a file may simply be sent again.
fn deploy(session: &Session, id: &str, file: &File) -> Result<()> {
    let request = api(
        session,
        Method::PUT,
        &format!("deployByRepositoryId/{id}/{}", file.path),
    )
    .body("application/octet-stream", vec![file.content.clone()]);
    let is_there = || {
        session
            .http
            .look_up(
                &Request::get(join(&content(session, id), &file.path)),
                |reply| reply.read(Digest::of_stream),
            )
            .is_ok_and(|found| found.is_some_and(|(digest, _)| digest == file.digest))
    };
    let mut backoff = Backoff::new(&session.http.cancellation);
    while let Err(fault) = session.write(|| session.http.send(&request)?.success()) {
        if matches!(
            fault,
            Fault::Refused {
                status: 400 | 409 | 422,
                ..
            }
        ) && is_there()
        {
            break;
        }
        backoff.after(fault)?;
    }
    Ok(())
}

fn state(session: &Session, id: &str) -> Result<Option<Value>> {
    session.http.look_up(
        &api(session, Method::GET, &format!("repository/{id}")),
        Reply::json,
    )
}

/// The repository's type once it has stopped changing; `None` if it is gone.
fn settled(session: &Session, id: &str) -> Result<Option<String>> {
    session.poll(&format!("{id} to settle"), WAIT, || {
        let state = state(session, id)?;
        Ok(state
            .as_ref()
            .is_none_or(|state| state["transitioning"] != true)
            .then(|| state.and_then(|state| state["type"].as_str().map(str::to_owned))))
    })
}

struct Transition {
    action: &'static str,
    activity: &'static str,
    /// The types that mean it is done; `None` for a repository that is gone.
    ends_as: &'static [Option<&'static str>],
}

const CLOSE: Transition = Transition {
    action: "close",
    activity: "close",
    ends_as: &[Some("closed"), Some("released")],
};
const RELEASE: Transition = Transition {
    action: "promote",
    activity: "release",
    ends_as: &[Some("released"), None],
};
const DROP: Transition = Transition {
    action: "drop",
    activity: "drop",
    ends_as: &[None],
};

fn transition(session: &Session, id: &str, transition: &Transition) -> Result<()> {
    let activities = || -> Result<Vec<Value>> {
        let all = session.http.look_up(
            &api(session, Method::GET, &format!("repository/{id}/activity")),
            Reply::json,
        )?;
        Ok(all
            .iter()
            .filter_map(Value::as_array)
            .flatten()
            .filter(|activity| activity["name"] == transition.activity)
            .cloned()
            .collect())
    };
    let is_done = |state: &Option<Value>| {
        transition
            .ends_as
            .contains(&state.as_ref().and_then(|state| state["type"].as_str()))
    };
    let is_moving = |state: &Option<Value>| {
        state
            .as_ref()
            .is_some_and(|state| state["transitioning"] == true)
    };
    let before = activities()?;
    // The released repository stays listed: it is how a machine without the journal knows of it.
    let mut data = json!({"stagedRepositoryIds": [id], "description": session.label()});
    if transition.action == RELEASE.action {
        data["autoDropAfterRelease"] = false.into();
    }
    let request = api(
        session,
        Method::POST,
        &format!("bulk/{}", transition.action),
    )
    .json(&json!({"data": data}));
    let has_begun = || {
        state(session, id)
            .and_then(|state| Ok(is_done(&state) || is_moving(&state) || activities()? != before))
    };
    session.ensure(has_begun, || {
        session.http.send(&request)?.success().map(drop)
    })?;
    let was_moving = std::cell::Cell::new(false);
    session.poll(&format!("{id} to {}", transition.activity), WAIT, || {
        let state = state(session, id)?;
        if is_moving(&state) {
            was_moving.set(true);
            return Ok(None);
        } else if is_done(&state) {
            return Ok(Some(()));
        }
        // Idle and unchanged is a failure, or else the request has not been taken up yet.
        let now = activities()?;
        let reasons = now
            .last()
            .filter(|_| was_moving.get() || now != before)
            .map(failures)
            .unwrap_or_default();
        if reasons.is_empty() && !was_moving.get() {
            return Ok(None);
        }
        Err(Problem::failed(format!(
            "the staging repository {id} did not {}:{reasons}",
            transition.activity
        ))
        .hint("drop it with `shipway promote --abandon`, remove the cause, and promote again")
        .into())
    })
}

fn failures(activity: &Value) -> String {
    let events = activity["events"]
        .as_array()
        .into_iter()
        .flatten()
        .filter(|event| {
            event["name"]
                .as_str()
                .is_some_and(|name| name.ends_with("Failed"))
        });
    let properties = events.flat_map(|event| event["properties"].as_array().into_iter().flatten());
    let reasons = properties.filter(|property| {
        matches!(
            property["name"].as_str(),
            Some("typeId" | "failureMessage" | "cause")
        )
    });
    reasons
        .filter_map(|property| property["value"].as_str())
        .map(|reason| format!("\n  {reason}"))
        .collect()
}
