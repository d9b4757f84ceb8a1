use std::collections::HashMap;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::PathBuf;
use std::time::Duration;

use serde_json::json;
use shipway_pipeline::engine::Selector;
use shipway_pipeline::problem::suggest;
use shipway_pipeline::run::{Run, Status};
use shipway_pipeline::store::Store;
use shipway_pipeline::{Context, Problem, Result};

use crate::exit::Exit;
use crate::place::Place;
use crate::ui::Ui;

const POLL: Duration = Duration::from_millis(100);
/// How much of each log's end JSON holds; its `path` has the whole.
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

struct Log {
    stage: String,
    job: String,
    path: PathBuf,
}

impl Args {
    pub fn run(self, place: &Place, ui: &Ui) -> Result<Exit> {
        let store = place.project()?.store;
        let run = self.run.find(&store)?;
        let logs = self.choose(&store, &run)?;
        if ui.is_json {
            let all = logs
                .iter()
                .filter(|log| log.path.exists())
                .map(as_json)
                .collect::<io::Result<_>>()
                .cannot("read a log")?;
            ui.json(|| all);
            return Ok(Exit::Passed);
        }
        let mut printer = Printer {
            has_headings: logs.len() > 1,
            printed: HashMap::new(),
            last: None,
        };
        loop {
            // The status is read first, so that nothing written before the end is missed.
            store.recover()?;
            let is_over = !self.follow || store.run(&run.id)?.status != Status::Running;
            match logs
                .iter()
                .enumerate()
                .try_for_each(|(index, log)| printer.print_new(index, log))
            {
                Err(error) if error.kind() == io::ErrorKind::BrokenPipe => return Ok(Exit::Passed),
                printed => printed.cannot("print a log")?,
            }
            if is_over {
                break;
            }
            std::thread::sleep(POLL);
        }
        if printer.last.is_none() {
            ui.error_line(format!(
                "No job has written anything here; `shipway show {}` says why.",
                run.label()
            ));
        }
        Ok(Exit::Passed)
    }

    fn choose(&self, store: &Store, run: &Run) -> Result<Vec<Log>> {
        let (stage, job) = self.part.as_deref().map_or((None, None), |part| {
            part.split_once('/')
                .map_or((Some(part), None), |(stage, job)| (Some(stage), Some(job)))
        });
        let stages = match stage.map(|stage| run.stage_index(stage)).transpose()? {
            Some(index) => &run.stages[index..=index],
            None => &run.stages[..],
        };
        let all = || {
            stages
                .iter()
                .flat_map(|stage| stage.jobs.iter().map(move |job| (stage, job)))
        };
        // A matrix's name stands for all of its jobs.
        let is_meant =
            |name: &str| job.is_none_or(|job| name == job || name.split('[').next() == Some(job));
        let logs: Vec<Log> = (all().filter(|(_, job)| is_meant(&job.name)))
            .map(|(stage, job)| Log {
                stage: stage.name.to_string(),
                job: job.name.clone(),
                path: store.log_path(&run.id, &stage.name, &job.name),
            })
            .collect();
        match job.filter(|_| logs.is_empty()) {
            Some(job) => Err(Problem::usage(format!("that stage has no job `{job}`"))
                .hint(suggest(job, all().map(|(_, job)| &*job.name)))),
            None => Ok(logs),
        }
    }
}

struct Printer {
    has_headings: bool,
    /// How many bytes of each log have been printed.
    printed: HashMap<usize, u64>,
    last: Option<usize>,
}

impl Printer {
    fn print_new(&mut self, index: usize, log: &Log) -> io::Result<()> {
        let Ok(mut file) = File::open(&log.path) else {
            return Ok(());
        };
        let (printed, length) = (
            self.printed.entry(index).or_default(),
            file.metadata()?.len(),
        );
        if length <= *printed {
            return Ok(());
        }
        let mut stdout = io::stdout().lock();
        if self.last.replace(index) != Some(index) && self.has_headings {
            writeln!(stdout, "==> {}/{} <==", log.stage, log.job)?;
        }
        file.seek(SeekFrom::Start(*printed))?;
        *printed += io::copy(&mut file.take(length - *printed), &mut stdout)?;
        stdout.flush()
    }
}

fn as_json(log: &Log) -> io::Result<serde_json::Value> {
    let mut file = File::open(&log.path)?;
    let start = file.seek(SeekFrom::Start(
        file.metadata()?.len().saturating_sub(MAX_IN_JSON),
    ))?;
    let mut bytes = Vec::new();
    file.take(MAX_IN_JSON).read_to_end(&mut bytes)?;
    Ok(
        json!({"stage": log.stage, "job": log.job, "path": log.path.to_string_lossy(), "truncated": start > 0, "log": String::from_utf8_lossy(&bytes)}),
    )
}
