//! Compares the sources of a new run with those of the pipeline's earlier runs.

use super::Project;
use crate::Result;
use crate::definition::{PathRule, Pipeline};
use crate::git::Mirror;
use crate::model::commit::Commit;
use crate::model::run::{Source, Status};
use crate::store::Filter;
use crate::support::mask::is_same_url;

const MAX_CHANGES: usize = 100;

/// Returns the commits since the pipeline's previous run that touch its `paths`.
pub fn changes(project: &Project, pipeline: &Pipeline, sources: &[Source]) -> Result<Vec<Commit>> {
    let mirror = &project.mirror;
    let previous = project
        .store
        .history(&Filter::newest(&pipeline.name, 1))?
        .pop();
    let previous = previous.map(|run| run.inputs.sources).unwrap_or_default();
    let mut changes = Vec::new();
    for (index, source) in sources.iter().enumerate() {
        let paths = path_rules(pipeline, index);
        changes.extend(match matching_source(mirror, source, &previous) {
            Some(since) => mirror.log(&source.commit, Some(&since.commit), paths, MAX_CHANGES)?,
            None => mirror.log(&source.commit, None, &[], 1)?,
        });
    }
    Ok(changes)
}

/// Returns whether any source differs in its `paths` from the pipeline's last passed run.
pub fn has_changed(project: &Project, pipeline: &Pipeline, sources: &[Source]) -> Result<bool> {
    let mirror = &project.mirror;
    let passed = Filter {
        status: Some(Status::Passed),
        ..Filter::newest(&pipeline.name, 1)
    };
    let Some(previous) = project.store.history(&passed)?.pop() else {
        return Ok(true);
    };
    for (index, source) in sources.iter().enumerate() {
        let Some(old) = matching_source(mirror, source, &previous.inputs.sources) else {
            return Ok(true);
        };
        if mirror.differs(&old.commit, &source.commit, path_rules(pipeline, index))? {
            return Ok(true);
        }
    }
    Ok(false)
}

fn path_rules(pipeline: &Pipeline, source_index: usize) -> &[PathRule] {
    match pipeline.sources.get(source_index) {
        Some(settings) => &settings.paths.0,
        None => &[],
    }
}

/// Returns the earlier source with the same repository and folder, if the mirror has its commit.
fn matching_source<'s>(
    mirror: &Mirror,
    source: &Source,
    earlier: &'s [Source],
) -> Option<&'s Source> {
    earlier.iter().find(|other| {
        let is_same_repository = match (&other.url, &source.url) {
            (Some(earlier), Some(own)) => is_same_url(earlier, own),
            (earlier, own) => earlier == own,
        };
        is_same_repository && other.dir == source.dir && mirror.has(&other.commit)
    })
}
