//! Logs, a window at a time, so that one of any size opens at once.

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

/// The job that the query names, else the one that most needs a look.
fn chosen<'r>(request: &Request, run: &'r Run) -> Option<(&'r StageRecord, &'r JobRecord)> {
    let all = || {
        run.stages
            .iter()
            .flat_map(|stage| stage.jobs.iter().map(move |job| (stage, job)))
    };
    let named = request.query.get("job").and_then(|name| {
        all().find(|(stage, job)| name.split_once('/') == Some((&stage.name, &job.name)))
    });
    let with = |status| all().find(|(_, job)| job.status == status);
    named
        .or_else(|| with(Status::Failed))
        .or_else(|| with(Status::Running))
        .or_else(|| all().next())
}

/// The end of `wanted` that fits the window, in whole lines where it has any; and where that is.
fn read(path: &Path, wanted: Range<u64>, may_grow: bool) -> Result<(Vec<u8>, Range<u64>)> {
    let Ok(mut file) = std::fs::File::open(path) else {
        return Ok((Vec::new(), 0..0));
    };
    let end = file
        .metadata()
        .cannot("read the log")?
        .len()
        .min(wanted.end);
    let (mut start, mut bytes) = (
        end.saturating_sub(WINDOW).max(wanted.start).min(end),
        Vec::new(),
    );
    file.seek(SeekFrom::Start(start))
        .and_then(|_| file.take(end - start).read_to_end(&mut bytes))
        .cannot("read the log")?;
    if let Some(first) = bytes
        .iter()
        .take(4096)
        .position(|&byte| byte == b'\n')
        .filter(|_| start > wanted.start)
    {
        start += bytes.drain(..=first).len() as u64;
    }
    // A line that is still being written may end inside a character or a colour code.
    let whole = bytes
        .iter()
        .rposition(|&byte| byte == b'\n')
        .map_or(0, |last| last + 1);
    if may_grow && bytes.len() - whole < 4096 {
        bytes.truncate(whole);
    }
    let end = start + bytes.len() as u64;
    Ok((bytes, start..end))
}

pub fn tab(request: &Request, run: &Run) -> Result<Markup> {
    let Some((stage, job)) = chosen(request, run) else {
        return Ok(html! {
            p.empty { "This run has no jobs." }
        });
    };
    let (path, before) = (
        request
            .server
            .project
            .store
            .log_path(&run.id, &stage.name, &job.name),
        request.query.parsed::<u64>("before")?,
    );
    let (bytes, shown) = read(
        &path,
        0..before.unwrap_or(u64::MAX),
        before.is_none() && job.status == Status::Running,
    )?;
    let own = parts::log_path(run, &stage.name, &job.name);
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
                        a.line href=(link) aria-current=[(link == own).then_some("page")] {
                            (parts::mark(other.status))
                            span { (parts::job_title(other_stage, other)) }
                        }
                    }
                }
            }
            section.card {
                header {
                    h2.grow { (parts::job_title(stage, job)) }
                    @if shown.start > 0 {
                        a.button href={ (own) "&before=" (shown.start) } {
                            "Earlier ("
                            (Size(shown.start))
                            " not shown)"
                        }
                    }
                    @if before.is_some() {
                        a.button href=(own) { "The end" }
                    }
                    a.button href=(raw) { "Whole log" }
                }
                pre #log
                    tabindex="0"
                    data-page=(own)
                    data-more=[before.is_none().then_some(more)]
                    data-from=(shown.end)
                { (ansi::render(&bytes)) }
            }
        }
    })
}

/// What has been added since `from`. The header `Shipway-Next` says where to go on.
pub fn more(request: &mut Request) -> HandlerResult {
    let (run, from) = (request.run()?, request.query.parsed("from")?.unwrap_or(0));
    let (stage, job) = chosen(request, &run)
        .ok_or_else(|| HttpError::not_found(Problem::usage("this run has no jobs")))?;
    let path = request
        .server
        .project
        .store
        .log_path(&run.id, &stage.name, &job.name);
    let (bytes, shown) = read(&path, from..u64::MAX, job.status == Status::Running)?;
    let page = html! {
        @if shown.start > from {
            span.dim { "… " (Size(shown.start - from)) " not shown; the whole log has it\n" }
        }
        (ansi::render(&bytes))
    };
    Ok(Reply::html(page).header("shipway-next", shown.end.to_string()))
}
