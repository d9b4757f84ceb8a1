//! Packages that wait in the registry for a person's approval.

use serde_json::Value;
use shipway_pipeline::Result;

use super::Package;
use crate::upload::http::{Method, Reply, Request, join, with_query};
use crate::upload::session::{Session, collision};

/// The journal key of the names of the packages that may be staged.
const NAMES: &str = "staged";

fn id_key(name: &str) -> String {
    format!("stage of {name}")
}

pub fn intend(session: &Session, packages: &[Package]) -> Result<()> {
    let names: Vec<&str> = packages.iter().map(|package| &*package.name).collect();
    session.journal.intend(NAMES, &names.join(" "))
}

/// Keeps the id that the registry gave in its `answer`.
pub fn record(session: &Session, name: &str, answer: &str) -> Result<()> {
    let answer: Value = serde_json::from_str(answer).unwrap_or_default();
    answer["stageId"]
        .as_str()
        .map_or(Ok(()), |id| session.journal.done(&id_key(name), id))
}

/// The id under which this version waits. With a `shasum`, its bytes must be those.
pub fn id(session: &Session, name: &str, shasum: Option<&str>) -> Result<Option<String>> {
    let url = with_query(join(&session.url, "-/stage"), &[("package", name)]);
    let list = session
        .http
        .look_up(&Request::get(url), Reply::json)?
        .unwrap_or_default();
    let entries = list
        .as_array()
        .or_else(|| list.as_object()?.values().find_map(Value::as_array));
    let recorded = session.journal.result(&id_key(name))?;
    // The shape of the list is not documented, so it only counts where it names versions.
    let Some(entries) = entries.filter(|all| all.iter().all(|entry| entry["version"].is_string()))
    else {
        return Ok(recorded);
    };
    let version = session.candidate.version.to_string();
    let Some(entry) = entries.iter().find(|entry| entry["version"] == *version) else {
        return Ok(None);
    };
    if shasum
        .zip(entry["shasum"].as_str())
        .is_some_and(|(own, theirs)| own != theirs)
    {
        return Err(collision(&format!("the staged {name}@{version}"), session));
    }
    let listed = entry["id"].as_str().or(entry["stageId"].as_str());
    Ok(listed
        .map(str::to_owned)
        .or(recorded)
        .or(Some(String::new())))
}

/// Rejects all that is staged, and gives the names.
pub fn reject(session: &Session) -> Result<Vec<String>> {
    let names = session
        .journal
        .get(NAMES)?
        .map(|entry| entry.value)
        .unwrap_or_default();
    let mut dropped = Vec::new();
    for name in names.split_whitespace() {
        let Some(found) = id(session, name, None)? else {
            continue;
        };
        let request = Request::new(
            Method::DELETE,
            join(&session.url, &format!("-/stage/{found}")),
        );
        session.ensure(
            || Ok(id(session, name, None)?.is_none()),
            || session.http.send(&request)?.success().map(drop),
        )?;
        dropped.push(name.to_owned());
    }
    Ok(dropped)
}
