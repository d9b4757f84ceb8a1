//! Collecting a job's declared artifacts from its workspace when its steps have ended.

use std::collections::BTreeSet;
use std::path::Path;

use super::artifacts;
use super::attempt::Attempt;
use super::spec::JobResult;
use crate::definition::JobPart;
use crate::model::artifact::is_reserved;
use crate::step::files;
use crate::support::names::InnerPath;
use crate::{Problem, Result};

/// What to do about a declared artifact that does not exist.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum IfMissing {
    Fail,
    Ignore,
}

/// Stores the declared artifacts under `root`, and adds them and their tabs to `result`.
pub(super) fn declared_artifacts(
    attempt: &Attempt,
    root: &Path,
    if_missing: IfMissing,
    result: &mut JobResult,
) -> Result<()> {
    let Attempt { spec, runtime, .. } = attempt;
    let mut paths = BTreeSet::new();
    let mut missing = Vec::new();
    for pattern in &spec.artifacts {
        let found = files::find(root, pattern)?;
        if found.is_empty() {
            missing.push(pattern.to_string());
        }
        paths.extend(found.into_iter().filter(|path| !is_reserved(path)));
    }
    for (title, page) in &spec.tabs {
        if paths.contains(page) {
            result.record.tabs.insert(title.clone(), page.clone());
        } else {
            missing.push(page.to_string());
        }
    }
    if if_missing == IfMissing::Fail && !missing.is_empty() {
        let message = format!("the declared artifact {} is missing", missing.join(", "));
        return Err(Problem::failed(message).hint(format!(
            "have a step create it, or correct `artifacts`; the workspace is {}",
            root.display()
        )));
    }
    if paths.is_empty() {
        return Ok(());
    }
    if result.hold.is_none() {
        result.hold = Some(runtime.blobs.hold()?);
    }
    // The job's timeout does not apply: a job that has timed out still saves what it made.
    let mut saved = artifacts::save(
        runtime.blobs,
        root,
        &Vec::from_iter(paths),
        &spec.stage,
        &spec.job,
        runtime.cancellation,
    )?;
    // Every shard makes the same paths, with different bytes.
    if let JobPart::Shard { index, .. } = spec.settings.part {
        let directory: InnerPath = format!("shard-{}", index + 1)
            .parse()
            .map_err(Problem::failed)?;
        for artifact in &mut saved {
            artifact.path = directory.join(&artifact.path);
        }
    }
    result.artifacts.extend(saved);
    Ok(())
}
