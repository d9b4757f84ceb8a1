//! Reads Shipway's own `analysis.json` when it is used as a report or a baseline.

use std::sync::Arc;

use crate::reports::text::Mask;
use crate::reports::{Coverage, Report};

pub const FORMAT: u32 = 1;

/// Masks a stored report again, because the run that wrote it may have known other secrets.
pub fn masked(mut report: Report, mask: Mask) -> Report {
    let mask_in_place = |text: &mut Arc<str>| {
        if let Some(masked) = mask.if_secret(text) {
            *text = masked.into();
        }
    };
    if let Some(mutations) = &mut report.mutation {
        for mutant in &mut mutations.mutants {
            mask_in_place(&mut mutant.file);
            mask_in_place(&mut mutant.subject);
            mask_in_place(&mut mutant.description);
            mask_in_place(&mut mutant.status);
        }
        for test in mutations.tests.iter_mut().flatten() {
            mask_in_place(test);
        }
        mutations.unfinished = mutations
            .unfinished
            .as_ref()
            .map(|reason| mask.text(reason));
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
        warnings: report
            .warnings
            .iter()
            .map(|warning| mask.text(warning))
            .collect(),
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
