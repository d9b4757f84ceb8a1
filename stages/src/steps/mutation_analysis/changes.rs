//! What `changed_only` analyses.

use std::collections::{BTreeMap, HashMap};
use std::ops::RangeInclusive;

use shipway_pipeline::Result;
use shipway_pipeline::step::LastRelease;
use shipway_pipeline::step::context::JobContext;

use crate::reports::{Mutations, Tool};

/// What has changed in the step's directory since the last release.
pub struct Changes {
    /// As a unified diff.
    pub patch: Vec<u8>,
    /// The new or changed lines of each file.
    pub lines: BTreeMap<String, Vec<RangeInclusive<u32>>>,
}

impl Changes {
    pub fn since(job: &JobContext, release: &LastRelease) -> Result<Self> {
        let source = &job.step.candidate()?.source;
        let directory = job.step.entry.dir.under(&source.dir).unwrap_or_default();
        let base = job.history().last_release_commit(release)?;
        let diff = job.step.mirror().diff(&base, &source.commit, &directory)?;
        Ok(Self {
            patch: diff.patch,
            lines: diff.lines,
        })
    }

    pub fn is_empty(&self) -> bool {
        self.lines.is_empty()
    }

    /// Drops the mutants outside the changed files, and for Stryker those outside the changed lines.
    ///
    /// A tool may report more than it was asked for, such as Stryker's incremental results.
    pub fn narrow(&self, job: &JobContext, tool: Option<Tool>, mutations: &mut Mutations) {
        // The report's names are masked, so these must be too.
        let changed: Vec<(String, &[RangeInclusive<u32>])> = self
            .lines
            .iter()
            .map(|(file, lines)| (job.masked(file), lines.as_slice()))
            .collect();
        let mut by_file = HashMap::new();
        mutations.is_partial = true;
        mutations.mutants.retain(|mutant| {
            let lines = by_file.entry(mutant.file.clone()).or_insert_with(|| {
                let is_in_project = job.workspace().join(&*mutant.file).is_file();
                changed
                    .iter()
                    .filter(|(file, _)| may_be_same(&mutant.file, is_in_project, file))
                    .flat_map(|(_, lines)| *lines)
                    .collect::<Vec<_>>()
            });
            match tool {
                Some(Tool::Stryker) => lines.iter().any(|range| range.contains(&mutant.line)),
                _ => !lines.is_empty(),
            }
        });
    }
}

/// Whether `reported`, which a report may name from any directory, can be the file `changed`.
fn may_be_same(reported: &str, is_in_project: bool, changed: &str) -> bool {
    let ends_with = |long: &str, short: &str| {
        long.strip_suffix(short)
            .is_some_and(|rest| rest.is_empty() || rest.ends_with('/'))
    };
    if is_in_project {
        ends_with(changed, reported) || ends_with(reported, changed)
    } else {
        // The file is not where the report says, so only its name can be trusted.
        ends_with(changed, reported.rsplit('/').next().unwrap_or(reported))
    }
}
