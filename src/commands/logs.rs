//! `shipway logs` prints the output of a run's jobs.

use std::io::{self, Read};
use std::time::Duration;

use serde_json::json;
use shipway_pipeline::model::event::JobId;
use shipway_pipeline::model::run::{Run, Status};
use shipway_pipeline::project::Selector;
use shipway_pipeline::support::problem::suggest;
use shipway_pipeline::{Context, Problem, Result};

use crate::exit::Exit;
use crate::invocation::Invocation;
use crate::run_reader::RunReader;
use crate::ui::{Document, Ui, one_line};

const POLL: Duration = Duration::from_millis(100);
/// JSON holds at most this much of the end of each log. Its `path` leads to the full log.
const MAX_IN_JSON: u64 = 1 << 20;

#[derive(clap::Args)]
pub struct Args {
    /// PIPELINE/NUMBER, a number, a version, or `latest`
    run: Selector,
    /// Only this stage, or this job of it
    #[arg(value_name = "STAGE[/JOB]")]
    part: Option<String>,
    /// Keep printing until the run ends
    #[arg(long, conflicts_with = "json")]
    follow: bool,
}

impl Args {
    pub fn run(self, invocation: &Invocation, ui: &Ui) -> Result<Exit> {
        let reader = invocation.run_reader()?;
        let (run, _) = reader.find(&self.run)?;
        let jobs = self.choose(&run)?;
        if ui.is_json {
            let all = jobs
                .iter()
                .filter_map(|&job| as_json(&reader, job).transpose())
                .collect::<Result<Vec<_>>>()?;
            ui.json(|| all);
            return Ok(Exit::Passed);
        }
        let masker = invocation.host.known_secrets.long_masker()?;
        let mut documents: Vec<Document> = jobs.iter().map(|_| Document::new(&masker)).collect();
        let mut printed = vec![0; jobs.len()];
        let mut last = None;
        loop {
            // The status is read first, so that nothing written before the end is missed.
            let is_over = !self.follow || reader.reload(&run)?.status != Status::Running;
            for (index, &job) in jobs.iter().enumerate() {
                let (mut new, length) = reader.log(job, printed[index])?;
                if length > printed[index] && last.replace(index) != Some(index) && jobs.len() > 1 {
                    ui.answer(format!("==> {}/{} <==", job.stage, one_line(job.job)));
                }
                let mut print = || -> io::Result<()> {
                    printed[index] += documents[index].copy(&mut new)?;
                    if is_over {
                        documents[index].finish()?;
                    }
                    Ok(())
                };
                match print() {
                    Err(error) if error.kind() == io::ErrorKind::BrokenPipe => {
                        return Ok(Exit::Passed);
                    }
                    result => result.cannot("print a log")?,
                }
            }
            if is_over {
                break;
            }
            std::thread::sleep(POLL);
        }
        if last.is_none() {
            ui.error_line(format!(
                "No job has written anything here; `shipway show {}` says why.",
                run.label()
            ));
        }
        Ok(Exit::Passed)
    }

    fn choose<'r>(&self, run: &'r Run) -> Result<Vec<JobId<'r>>> {
        let mut stages = &run.stages[..];
        let mut job = None;
        if let Some(part) = &self.part {
            let mut names = part.splitn(2, '/');
            let index = run.stage_index(names.next().unwrap_or_default())?;
            stages = &run.stages[index..=index];
            job = names.next();
        }
        let all = || {
            stages.iter().flat_map(|stage| {
                stage.jobs.iter().map(move |job| JobId {
                    run,
                    stage: &stage.name,
                    job: &job.name,
                })
            })
        };
        // The name of a matrix selects all its jobs.
        let is_meant = |id: &JobId| {
            job.is_none_or(|job| id.job == job || id.job.split('[').next() == Some(job))
        };
        let jobs: Vec<JobId> = all().filter(is_meant).collect();
        if jobs.is_empty()
            && let Some(job) = job
        {
            return Err(Problem::usage(format!("that stage has no job `{job}`"))
                .hint(suggest(job, all().map(|id| id.job))));
        }
        Ok(jobs)
    }
}

fn as_json(reader: &RunReader, job: JobId) -> Result<Option<serde_json::Value>> {
    let (_, length) = reader.log(job, 0)?;
    let start = length.saturating_sub(MAX_IN_JSON);
    let mut bytes = Vec::new();
    reader
        .log(job, start)?
        .0
        .take(MAX_IN_JSON)
        .read_to_end(&mut bytes)
        .cannot("read a log")?;
    Ok((length > 0).then(|| {
        json!({
            "stage": job.stage,
            "job": job.job,
            "path": reader.log_location(job),
            "truncated": start > 0,
            "log": String::from_utf8_lossy(&bytes),
        })
    }))
}
