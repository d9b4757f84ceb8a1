//! Fetching the commits and artifacts that a job needs and the cache lacks.

use std::sync::Mutex;

use shipway_pipeline::executor::JobSpec;
use shipway_pipeline::support::names::{Digest, ObjectId};
use shipway_pipeline::support::parallel::{self, locked};
use shipway_pipeline::{Context, Problem, Result};

use super::cache::Contents;
use super::link::{Link, TRANSFERS};
use crate::client::{Fault, Method};

/// How many recently fetched commits the server is told about, so that it sends only newer ones.
const REMEMBERED_COMMITS: usize = 64;

/// Returns a line for the log that says what was fetched. It holds `fetching` to fetch commits.
pub fn fetch(
    cache: &Contents,
    fetching: &Mutex<()>,
    link: &Link,
    spec: &JobSpec,
) -> Result<String, Fault> {
    let has_new_commits = {
        let _fetching = locked(fetching);
        fetch_source(cache, link, spec)?
    };
    let source = if has_new_commits {
        "new commits"
    } else {
        "no commits"
    };
    let blobs = &cache.blobs;
    let is_intact = |digest: &Digest| blobs.copy(digest, "", &mut std::io::sink()).is_ok();
    let first_fault = Mutex::new(None);
    let fetched = parallel::try_map(&Vec::from_iter(spec.blobs()), TRANSFERS, |digest| {
        if is_intact(digest) {
            return Ok(false);
        }
        let target = format!("/api/v1/attempt/blobs/{digest}");
        link.download(
            |client| Ok(client.request(Method::GET, &target)),
            |blob| blobs.receive(digest, blob),
        )
        .map(|()| true)
        .map_err(|fault| locked(&first_fault).get_or_insert(fault).problem.clone())
    });
    let fetched =
        fetched.map_err(|problem| locked(&first_fault).take().unwrap_or(problem.into()))?;
    let new = fetched.iter().filter(|is_new| **is_new).count();
    Ok(match fetched.len() {
        0 => format!("fetched {source}"),
        all => format!("fetched {source} and {new} of {all} artifacts"),
    })
}

/// Fails if the cache or its disk is why a job could not be prepared. This is slow.
pub fn diagnose(cache: &Contents, spec: &JobSpec) -> Result<()> {
    cache
        .mirror()
        .write_history(&spec.objects, &[], &mut std::io::sink())?;
    // A copy that did not fit has been removed, so the disk does not look full.
    let blobs = &cache.blobs;
    let largest = spec
        .blobs()
        .into_iter()
        .max_by_key(|digest| blobs.size(digest));
    if let Some(digest) = largest {
        let mut copy = blobs.scratch_file().cannot("copy an artifact")?;
        blobs.copy(digest, digest.short(), &mut copy)?;
    }
    Ok(())
}

/// Returns whether anything was fetched.
///
/// A pack arrives whole or not at all, so an object that is here has all that it refers to.
fn fetch_source(cache: &Contents, link: &Link, spec: &JobSpec) -> Result<bool, Fault> {
    let mirror = cache.mirror();
    if spec.objects.iter().all(|object| mirror.has(object)) {
        return Ok(false);
    }
    let list = cache.home.join("commits");
    let recent: Vec<ObjectId> = std::fs::read_to_string(&list)
        .unwrap_or_default()
        .lines()
        .filter_map(|line| line.parse().ok())
        .filter(|commit| mirror.has(commit))
        .collect();
    // Most of a job's tags are here already, and there may be thousands.
    let present = spec.objects.iter().filter(|object| mirror.has(object));
    let known: Vec<&ObjectId> = recent.iter().chain(present).collect();
    link.download(
        |client| client.json(Method::POST, "/api/v1/attempt/source", &known),
        |pack| {
            // libgit2 reports a full disk only as a write error.
            mirror
                .read_pack(pack, &spec.shallow_commits, &link.cancellation)
                .map_err(|problem| {
                    let home = cache.home.display();
                    Problem::failed(format!("{problem}; check the free space in {home}"))
                })
        },
    )?;
    let newest: Vec<&str> = spec
        .objects
        .iter()
        .chain(&recent)
        .map(|object| &**object)
        .take(REMEMBERED_COMMITS)
        .collect();
    std::fs::write(&list, newest.join("\n")).cannot("note the fetched commits")?;
    Ok(true)
}
