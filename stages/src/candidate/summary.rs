//! The page `candidate/summary.html`, which describes a candidate.

use maud::{DOCTYPE, PreEscaped, html};
use shipway_pipeline::model::candidate::Candidate;
use shipway_pipeline::model::run::Run;

const STYLE: &str = ":root{color-scheme:light dark}body{font:16px/1.5 system-ui;max-width:50rem;margin:2rem auto;padding:0 1rem}\
                     th{text-align:left;padding-right:1.5rem}pre{white-space:pre-wrap}code{overflow-wrap:anywhere}";

pub fn page(run: &Run, candidate: &Candidate, notes: &str) -> String {
    let title = format!("{} {}", candidate.name, candidate.version);
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width";
                title { (title) }
                style { (PreEscaped(STYLE)) }
            }
            body {
                h1 { (title) }
                table {
                    tr {
                        th { "Run" }
                        td { (run.label()) }
                    }
                    tr {
                        th { "Date" }
                        td { (candidate.date) }
                    }
                    tr {
                        th { "Tag" }
                        td {
                            code { (candidate.tag) }
                        }
                    }
                    tr {
                        th { "Release commit" }
                        td {
                            code { (candidate.revision) }
                        }
                    }
                    tr {
                        th { "Source commit" }
                        td {
                            code { (candidate.source.commit) }
                        }
                    }
                    tr {
                        th { "Signed by" }
                        td {
                            code { (candidate.signed_by.as_deref().unwrap_or("no one")) }
                        }
                    }
                }
                h2 { "Release notes" }
                pre { (notes) }
                h2 { "Commits since the run before" }
                ul {
                    @for commit in &run.inputs.changes {
                        li {
                            code { (commit.id.short()) }
                            " "
                            (commit.subject)
                        }
                    }
                }
            }
        }
    };
    page.into_string()
}
