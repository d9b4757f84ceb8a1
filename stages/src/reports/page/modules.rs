//! The table of line coverage and mutation coverage by module.

use std::collections::BTreeMap;

use maud::{Markup, html};

use crate::reports::percent::{percent, percentage};
use crate::reports::{Outcome, Report};

#[derive(Clone, Copy, Default)]
struct Ratio {
    covered: usize,
    total: usize,
}

impl Ratio {
    fn add(&mut self, is_covered: bool) {
        self.covered += usize::from(is_covered);
        self.total += 1;
    }
}

#[derive(Default)]
struct Row {
    lines: Ratio,
    mutants: Ratio,
}

pub fn table(report: &Report) -> Markup {
    let rows = rows(report);
    let has_coverage = report.coverage.is_some();
    let has_mutation = report.mutation.is_some();
    html! {
        @if !rows.is_empty() {
            h2 { "Modules" }
            table.modules {
                tr {
                    th { "Module" }
                    @if has_coverage { th { "Line coverage" } }
                    @if has_mutation { th { "Mutation coverage" } }
                }
                @for (name, row) in &rows {
                    tr {
                        td {
                            code { (name) }
                        }
                        @if has_coverage { (cell(row.lines, "coverage")) }
                        @if has_mutation { (cell(row.mutants, "mutation")) }
                    }
                }
            }
        }
    }
}

fn rows(report: &Report) -> BTreeMap<&str, Row> {
    let mut rows: BTreeMap<&str, Row> = BTreeMap::new();
    for (file, lines) in report.coverage.iter().flat_map(|coverage| &coverage.files) {
        for &is_covered in lines.values() {
            rows.entry(module(file)).or_default().lines.add(is_covered);
        }
    }
    for mutant in report.mutation.iter().flat_map(|all| &all.mutants) {
        if mutant.outcome != Outcome::Excluded {
            let row = rows.entry(module(&mutant.file)).or_default();
            row.mutants.add(mutant.outcome == Outcome::Detected);
        }
    }
    rows
}

/// A source file's folder stands for its package or module.
fn module(file: &str) -> &str {
    file.rsplit_once('/').map_or(".", |(folder, _)| folder)
}

fn cell(ratio: Ratio, class: &str) -> Markup {
    html! {
        td {
            @if let Some(value) = percentage(ratio.covered, ratio.total) {
                (percent(value))
                " "
                small { (ratio.covered) "/" (ratio.total) }
                span class={ "bar " (class) } {
                    span style={ "width:" (format!("{value:.0}")) "%" } {}
                }
            } @else {
                span.quiet { "none" }
            }
        }
    }
}
