//! The Logs tab. It shows a window of the log, so that a log of any size opens at once.

use std::io::{Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::Path;

use maud::{Markup, html};
use shipway_pipeline::definition::Size;
use shipway_pipeline::model::run::{JobRecord, Run, StageRecord, Status};
use shipway_pipeline::{Context, Problem, Result};

use super::{ansi, parts};
use crate::client::encoded;
use crate::links::path_of;
use crate::web::{HandlerResult, HttpError, Reply, Request};

const WINDOW: u64 = 256 << 10;
/// A longer partial line at either end of the window is shown as it is.
const MAX_PARTIAL_LINE: usize = 4096;

/// Returns the job that the query names, else the first failed one, the first running one, or the first.
fn selected_job<'r>(request: &Request, run: &'r Run) -> Option<(&'r StageRecord, &'r JobRecord)> {
    let all = || {
        run.stages
            .iter()
            .flat_map(|stage| stage.jobs.iter().map(move |job| (stage, job)))
    };
    let named = request.query.get("job").and_then(|name| {
        all().find(|(stage, job)| name.split_once('/') == Some((&stage.name, &job.name)))
    });
    let with_status = |status| all().find(|(_, job)| job.status == status);
    named
        .or_else(|| with_status(Status::Failed))
        .or_else(|| with_status(Status::Running))
        .or_else(|| all().next())
}

/// Reads the last part of `wanted` that fits the window, in whole lines if possible. Also returns its range.
fn read_window(path: &Path, wanted: Range<u64>, may_grow: bool) -> Result<(Vec<u8>, Range<u64>)> {
    let Ok(mut file) = std::fs::File::open(path) else {
        return Ok((Vec::new(), 0..0));
    };
    let end = file
        .metadata()
        .cannot("read the log")?
        .len()
        .min(wanted.end);
    let mut start = end.saturating_sub(WINDOW).max(wanted.start).min(end);
    let mut bytes = Vec::new();
    file.seek(SeekFrom::Start(start))
        .and_then(|_| file.take(end - start).read_to_end(&mut bytes))
        .cannot("read the log")?;
    if start > wanted.start
        && let Some(first) = bytes
            .iter()
            .take(MAX_PARTIAL_LINE)
            .position(|&byte| byte == b'\n')
    {
        start += bytes.drain(..=first).len() as u64;
    }
    // A line that is still being written may end inside a character or a colour code.
    let complete_length = bytes
        .iter()
        .rposition(|&byte| byte == b'\n')
        .map_or(0, |last| last + 1);
    if may_grow && bytes.len() - complete_length < MAX_PARTIAL_LINE {
        bytes.truncate(complete_length);
    }
    let end = start + bytes.len() as u64;
    Ok((bytes, start..end))
}

pub fn tab(request: &Request, run: &Run) -> Result<Markup> {
    let Some((stage, job)) = selected_job(request, run) else {
        return Ok(html! {
            p.empty { "This run has no jobs." }
        });
    };
    let path = request
        .server
        .project
        .store
        .log_path(&run.id, &stage.name, &job.name);
    let before = request.query.parsed::<u64>("before")?;
    let (bytes, shown) = read_window(
        &path,
        0..before.unwrap_or(u64::MAX),
        before.is_none() && job.status == Status::Running,
    )?;
    let page_path = parts::log_path(run, &stage.name, &job.name);
    let more = format!(
        "{}/log?{}",
        path_of(run),
        parts::query(&[("job", &format!("{}/{}", stage.name, job.name))])
    );
    let raw = format!(
        "/api/v1{}/logs/{}/{}",
        path_of(run),
        encoded(&stage.name),
        encoded(&job.name)
    );
    Ok(html! {
        div.logs {
            nav #jobs.card data-live aria-label="Jobs" {
                @for other_stage in &run.stages {
                    @for other in &other_stage.jobs {
                        @let link = parts::log_path(run, &other_stage.name, &other.name);
                        a.line href=(link) aria-current=[(link == page_path).then_some("page")] {
                            (parts::status_icon(other.status))
                            span { (parts::job_title(other_stage, other)) }
                        }
                    }
                }
            }
            section.card {
                header {
                    h2.grow { (parts::job_title(stage, job)) }
                    @if shown.start > 0 {
                        a.button href={ (page_path) "&before=" (shown.start) } {
                            "Earlier ("
                            (Size(shown.start))
                            " not shown)"
                        }
                    }
                    @if before.is_some() {
                        a.button href=(page_path) { "The end" }
                    }
                    a.button href=(raw) { "Whole log" }
                }
                pre #log
                    tabindex="0"
                    data-page=(page_path)
                    data-more=[before.is_none().then_some(more)]
                    data-from=(shown.end)
                { (ansi::render(&bytes)) }
            }
        }
    })
}

/// Returns what was added after `from`. The `Shipway-Next` header has the next offset.
pub fn more(request: &mut Request) -> HandlerResult {
    let run = request.run()?;
    let from = request.query.parsed("from")?.unwrap_or(0);
    let (stage, job) = selected_job(request, &run)
        .ok_or_else(|| HttpError::not_found(Problem::usage("this run has no jobs")))?;
    let path = request
        .server
        .project
        .store
        .log_path(&run.id, &stage.name, &job.name);
    let (bytes, shown) = read_window(&path, from..u64::MAX, job.status == Status::Running)?;
    let page = html! {
        @if shown.start > from {
            span.dim { "… " (Size(shown.start - from)) " not shown; the whole log has it\n" }
        }
        (ansi::render(&bytes))
    };
    Ok(Reply::html(page).header("shipway-next", shown.end.to_string()))
}
