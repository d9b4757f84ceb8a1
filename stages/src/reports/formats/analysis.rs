//! Shipway's own `analysis.json`, given as a report or a baseline.

use std::sync::Arc;

use crate::reports::text::Mask;
use crate::reports::{Coverage, Report};

pub const FORMAT: u32 = 1;

/// The run that wrote it may have had other secrets.
pub fn masked(mut report: Report, mask: Mask) -> Report {
    let shared = |text: &mut Arc<str>| {
        if let Some(masked) = mask.if_secret(text) {
            *text = masked.into();
        }
    };
    if let Some(mutations) = &mut report.mutation {
        for mutant in &mut mutations.mutants {
            shared(&mut mutant.file);
            shared(&mut mutant.subject);
            shared(&mut mutant.description);
            shared(&mut mutant.status);
        }
        mutations.tests.iter_mut().flatten().for_each(shared);
        mutations.unfinished = mutations.unfinished.as_ref().map(|why| mask.text(why));
    }
    for case in report.tests.iter_mut().flat_map(|tests| &mut tests.0) {
        for text in [
            &mut case.suite,
            &mut case.class,
            &mut case.name,
            &mut case.message,
            &mut case.details,
            &mut case.reason,
            &mut case.stdout,
            &mut case.stderr,
        ] {
            *text = mask.text(text);
        }
    }
    Report {
        coverage: report.coverage.map(|all| Coverage {
            files: with_masked_keys(all.files, mask).collect(),
            corrections: with_masked_keys(all.corrections, mask).collect(),
        }),
        sources: with_masked_keys(report.sources, mask)
            .map(|(file, source)| (file, mask.source(&source)))
            .collect(),
        unread_coverage: report
            .unread_coverage
            .iter()
            .map(|file| mask.text(file))
            .collect(),
        warnings: report.warnings.iter().map(|one| mask.text(one)).collect(),
        ..report
    }
}

fn with_masked_keys<T>(
    map: impl IntoIterator<Item = (String, T)>,
    mask: Mask,
) -> impl Iterator<Item = (String, T)> {
    map.into_iter()
        .map(move |(key, value)| (mask.text(&key), value))
}
