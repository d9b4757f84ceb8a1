//! Follows a run on a server, and reports it with the same events as a local run.

use std::collections::HashMap;
use std::io::Read;
use std::time::{Duration, Instant};

use shipway_pipeline::engine::Finished;
use shipway_pipeline::model::event::{Event, JobId, Listener};
use shipway_pipeline::model::run::{JobRecord, Run, Status};
use shipway_pipeline::support::names::RunId;
use shipway_pipeline::{Context, Result};

use super::{Records, Remote};

const POLL_INTERVAL: Duration = Duration::from_millis(200);
/// How long to wait for an unreachable server or an interrupted run, for example during a restart.
const RECONNECT_TIMEOUT: Duration = Duration::from_secs(60);

/// How long a run may have no running job before a note is printed.
const IDLE_NOTE_DELAY: Duration = Duration::from_secs(3);

/// What has already been reported about each job.
#[derive(Default)]
pub struct Reported(HashMap<(RunId, String, String), ReportedJob>);

#[derive(Default)]
struct ReportedJob {
    attempts: u32,
    status: Status,
    log_length: u64,
}

impl Reported {
    fn of(&mut self, job: JobId) -> &mut ReportedJob {
        let key = (job.run.id.clone(), job.stage.to_owned(), job.job.to_owned());
        self.0.entry(key).or_default()
    }
}

impl Remote {
    /// Marks everything that `run` has logged so far as reported. Call this before resuming it.
    pub fn reported_so_far(&self, run: &Run) -> Result<Reported> {
        let mut reported = Reported::default();
        for (job, record) in jobs(run).filter(|(_, record)| record.attempts > 0) {
            *reported.of(job) = ReportedJob {
                attempts: record.attempts,
                status: record.status,
                log_length: self.log(job, 0)?.1,
            };
        }
        Ok(reported)
    }

    /// Follows a run that has just been started, and those that it starts, to their ends.
    pub fn follow(
        &self,
        start: Records,
        mut reported: Reported,
        listener: &dyn Listener,
    ) -> Result<Finished> {
        listener.on(&Event::Note(&format!(
            "on {}; Ctrl-C leaves it running there",
            self.url()
        )));
        let earlier: Vec<RunId> = start
            .downstream
            .iter()
            .filter(|run| run.status != Status::Running)
            .map(|run| run.id.clone())
            .collect();
        let mut announced = Vec::new();
        let mut last_running = Instant::now();
        let mut busy = Some(Instant::now());
        loop {
            let mut now = match self.reload(&start.run) {
                Err(fault)
                    if fault.is_retryable() && last_running.elapsed() < RECONNECT_TIMEOUT =>
                {
                    std::thread::sleep(POLL_INTERVAL);
                    continue;
                }
                answer => answer?,
            };
            now.downstream.retain(|run| !earlier.contains(&run.id));
            let all = || [&now.run].into_iter().chain(&now.downstream);
            for run in all() {
                if !announced.contains(&run.id)
                    && (run.candidate.is_some()
                        || run
                            .stages
                            .iter()
                            .any(|stage| stage.status != Status::Pending))
                {
                    announced.push(run.id.clone());
                    listener.on(&Event::RunStarted(run));
                }
                // Anything missed here is reported on the next poll.
                let _ = self.report_jobs(run, &mut reported, listener);
            }
            if all().any(|run| run.status == Status::Running) {
                last_running = Instant::now();
            }
            let is_busy = all()
                .flat_map(|run| &run.stages)
                .flat_map(|stage| &stage.jobs)
                .any(|job| job.status == Status::Running);
            if is_busy {
                busy = Some(Instant::now());
            } else if !now.is_settled
                && busy
                    .take_if(|since| since.elapsed() > IDLE_NOTE_DELAY)
                    .is_some()
            {
                listener.on(&Event::Note(&format!(
                    "no job is under way yet; {}/agents says if one has no agent that fits",
                    self.url()
                )));
            }
            if now.is_settled || last_running.elapsed() > RECONNECT_TIMEOUT {
                // A run that is still running after this action has finished was started by another
                // action.
                now.downstream
                    .retain(|run| !now.is_settled || run.status != Status::Running);
                for run in [&now.run].into_iter().chain(&now.downstream) {
                    listener.on(&Event::RunFinished(run));
                }
                return Ok(Finished {
                    run: now.run,
                    downstream: now.downstream,
                });
            }
            std::thread::sleep(POLL_INTERVAL);
        }
    }

    fn report_jobs(
        &self,
        run: &Run,
        reported: &mut Reported,
        listener: &dyn Listener,
    ) -> Result<()> {
        for (job, record) in jobs(run).filter(|(_, record)| record.started_at.is_some()) {
            let seen = reported.of(job);
            if seen.attempts == record.attempts
                && seen.status == record.status
                && record.status != Status::Running
            {
                continue;
            }
            if seen.attempts != record.attempts {
                seen.attempts = record.attempts;
                listener.on(&Event::JobStarted { job, record });
            }
            let (mut log, _) = self.log(job, seen.log_length)?;
            let mut buffer = vec![0; 64 << 10];
            while let length @ 1.. = log.read(&mut buffer).cannot("read a log")? {
                listener.on(&Event::Output {
                    job,
                    bytes: &buffer[..length],
                });
                seen.log_length += length as u64;
            }
            seen.status = record.status;
            if record.status != Status::Running {
                listener.on(&Event::JobFinished { job, record });
            }
        }
        Ok(())
    }
}

fn jobs(run: &Run) -> impl Iterator<Item = (JobId<'_>, &JobRecord)> {
    run.stages.iter().flat_map(move |stage| {
        stage.jobs.iter().map(move |record| {
            let job = JobId {
                run,
                stage: &stage.name,
                job: &record.name,
            };
            (job, record)
        })
    })
}
