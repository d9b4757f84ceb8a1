//! Watching a server's run, and telling of it in the events that a run here would give.

use std::collections::HashMap;
use std::io::Read;
use std::time::{Duration, Instant};

use shipway_pipeline::engine::Finished;
use shipway_pipeline::model::event::{Event, JobId, Listener};
use shipway_pipeline::model::run::{JobRecord, Run, Status};
use shipway_pipeline::support::names::RunId;
use shipway_pipeline::{Context, Result};

use super::{Records, Remote};

const POLL: Duration = Duration::from_millis(200);
/// How long a server may be away, or leave an interrupted run lying, as during a restart.
const PATIENCE: Duration = Duration::from_secs(60);

/// How long a run may have no job under way before that is worth a word.
const IDLE: Duration = Duration::from_secs(3);

/// What has been told of each job: its attempt and status, and how much of its log.
#[derive(Default)]
pub struct Reported(HashMap<(RunId, String, String), (u32, Status, u64)>);

impl Reported {
    fn of(&mut self, job: JobId) -> &mut (u32, Status, u64) {
        let key = (job.run.id.clone(), job.stage.to_owned(), job.job.to_owned());
        self.0.entry(key).or_default()
    }
}

impl Remote {
    /// Takes all that `run` has logged so far as told, before it is taken up again.
    pub fn reported_so_far(&self, run: &Run) -> Result<Reported> {
        let mut reported = Reported::default();
        for (job, record) in jobs(run).filter(|(_, record)| record.attempts > 0) {
            *reported.of(job) = (record.attempts, record.status, self.log(job, 0)?.1);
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
        let (mut announced, mut alive) = (Vec::new(), Instant::now());
        let mut busy = Some(Instant::now());
        loop {
            let mut now = match self.reload(&start.run) {
                Err(fault) if fault.is_passing() && alive.elapsed() < PATIENCE => {
                    std::thread::sleep(POLL);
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
                // What is missed now is told on the next round.
                let _ = self.tell(run, &mut reported, listener);
            }
            if all().any(|run| run.status == Status::Running) {
                alive = Instant::now();
            }
            let is_busy = all()
                .flat_map(|run| &run.stages)
                .flat_map(|stage| &stage.jobs)
                .any(|job| job.status == Status::Running);
            if is_busy {
                busy = Some(Instant::now());
            } else if !now.is_settled && busy.take_if(|since| since.elapsed() > IDLE).is_some() {
                listener.on(&Event::Note(&format!(
                    "no job is under way yet; {}/agents says if one has no agent that fits",
                    self.url()
                )));
            }
            if now.is_settled || alive.elapsed() > PATIENCE {
                // What still runs once this action is over was started by another.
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
            std::thread::sleep(POLL);
        }
    }

    fn tell(&self, run: &Run, reported: &mut Reported, listener: &dyn Listener) -> Result<()> {
        for (job, record) in jobs(run).filter(|(_, record)| record.started_at.is_some()) {
            let (attempts, status, offset) = reported.of(job);
            if (*attempts, *status) == (record.attempts, record.status)
                && record.status != Status::Running
            {
                continue;
            }
            if std::mem::replace(attempts, record.attempts) != record.attempts {
                listener.on(&Event::JobStarted { job, record });
            }
            let (mut log, mut buffer) = (self.log(job, *offset)?.0, vec![0; 64 << 10]);
            while let length @ 1.. = log.read(&mut buffer).cannot("read a log")? {
                listener.on(&Event::Output {
                    job,
                    bytes: &buffer[..length],
                });
                *offset += length as u64;
            }
            *status = record.status;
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
