//! Renders a report as one self-contained HTML page, with no script.

mod chart;
mod modules;
mod source;

pub use chart::Point;
use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::stored::Comparison;
use super::{Mutant, Mutations, Report, Tests, Verdict, percent};

const MAX_LISTED: usize = 200;
/// Whatever a report holds, the page can load nothing and run nothing.
const CONTENT_SECURITY_POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'";

pub struct Page<'a> {
    pub title: &'a str,
    pub report: &'a Report,
    pub comparison: Option<&'a Comparison<'a>>,
    pub trend: &'a [Point],
}

impl Page<'_> {
    pub fn render(&self) -> String {
        let new_survivors = self
            .comparison
            .map_or(&[][..], |comparison| &comparison.new_survivors);
        let page = html! {
            (DOCTYPE)
            html lang="en" {
                head {
                    meta charset="utf-8";
                    meta name="viewport" content="width=device-width";
                    meta http-equiv="Content-Security-Policy" content=(CONTENT_SECURITY_POLICY);
                    title { (self.title) }
                    style { (PreEscaped(include_str!("style.css"))) }
                }
                body {
                    h1 { (self.title) }
                    (self.tiles())
                    @for warning in self.report.warnings.iter().take(MAX_LISTED) {
                        p { span.tag { "warning" } (warning) }
                    }
                    @if let Some(tests) = &self.report.tests { (troubled_tests(tests)) }
                    (self.new_survivors())
                    (chart::trend(self.trend))
                    (modules::table(self.report))
                    @if let Some(mutations) = &self.report.mutation {
                        (focus(mutations))
                        (source::survivors(mutations, &self.report.sources, new_survivors))
                    }
                }
            }
        };
        page.into_string()
    }

    fn new_survivors(&self) -> Markup {
        html! {
            @if let Some(comparison) = self.comparison {
                @if !comparison.new_survivors.is_empty() {
                    h2 { "Survivors that are new since " (comparison.release) }
                    (list(comparison.new_survivors.iter().copied().map(survivor_link)))
                }
            }
        }
    }

    fn tiles(&self) -> Markup {
        let value = |share: Option<f64>| share.map_or("no result".to_owned(), percent);
        let detected =
            |all: &Mutations| format!("{} of {} mutants detected", all.detected(), all.counted());
        html! {
            div.tiles {
                @if let Some(tests) = &self.report.tests {
                    @let failed = tests.count(Verdict::Failed) + tests.count(Verdict::Error);
                    div {
                        "Tests"
                        b {
                            @if failed > 0 {
                                (failed) " failed"
                            } @else if tests.count(Verdict::Skipped) == tests.0.len() {
                                "none ran"
                            } @else {
                                "none failed"
                            }
                        }
                        small { (tests.summary()) }
                    }
                }
                @if let Some(coverage) = &self.report.coverage {
                    div {
                        "Line coverage"
                        b.coverage { (value(coverage.percent())) }
                        small { (coverage.covered()) " of " (coverage.total()) " lines" }
                    }
                }
                @if let Some(mutations) = &self.report.mutation {
                    div {
                        "Mutation score"
                        @if mutations.is_partial { " of the changed code" }
                        b.mutation { (value(mutations.score())) }
                        small { (mutations.flaw().unwrap_or_else(|| detected(mutations))) }
                        @if let Some(Comparison { change: Some(change), release, .. }) = self.comparison {
                            small { (format!("{change:+.2}")) " points since " (release) }
                        }
                    }
                }
            }
        }
    }
}

fn survivor_link(mutant: &Mutant) -> Markup {
    html! {
        a href={ "#" (source::anchor(mutant)) } {
            code { (mutant) }
        }
    }
}

fn troubled_tests(tests: &Tests) -> Markup {
    let troubled = tests.troubled();
    html! {
        @if !troubled.is_empty() {
            h2 { "Failed and flaky tests" }
        }
        @for case in troubled.iter().take(MAX_LISTED) {
            details {
                summary {
                    span class={ "tag " (case.verdict.word()) } { (case.verdict.word()) }
                    (case.title())
                    br;
                    small { (case.reason()) }
                }
                pre {
                    @if !case.details.contains(&case.message) { (case.message) "\n" }
                    (case.details)
                }
                @for (title, output) in [("Standard output", &case.stdout), ("Standard error", &case.stderr)] {
                    @if !output.is_empty() {
                        small { (title) }
                        pre { (output) }
                    }
                }
            }
        }
        @if troubled.len() > MAX_LISTED {
            p.quiet { "and " (troubled.len() - MAX_LISTED) " more" }
        }
    }
}

fn focus(mutations: &Mutations) -> Markup {
    html! {
        h2 { "Test focus" }
        @match mutations.focus() {
            Err(why) => p.quiet { "Not shown: " (why) "." },
            Ok(focus) => {
                p { (focus.headline()) "." }
                @for (finding, tests) in focus.findings() {
                    h3 { "Tests that " (finding) }
                    (list(tests.iter().map(|test| html! { (test) })))
                }
            }
        }
    }
}

fn list(items: impl ExactSizeIterator<Item = Markup>) -> Markup {
    let more = items.len().saturating_sub(MAX_LISTED);
    html! {
        ul {
            @for item in items.take(MAX_LISTED) {
                li { (item) }
            }
            @if more > 0 {
                li.quiet { "and " (more) " more" }
            }
        }
    }
}
