//! Watching a server's run, and telling of it in the events that a run here would give.

use std::collections::HashMap;
use std::io::Read;
use std::time::{Duration, Instant};

use shipway_pipeline::engine::Finished;
use shipway_pipeline::event::{Event, JobId, Listener};
use shipway_pipeline::names::RunId;
use shipway_pipeline::run::{Run, Status};
use shipway_pipeline::{Context, Result};

use super::{Records, Remote};

const POLL: Duration = Duration::from_millis(200);
/// How long a server may be away, or leave an interrupted run lying, as during a restart.
const PATIENCE: Duration = Duration::from_secs(60);

/// How long a run may have no job under way before that is worth a word.
const IDLE: Duration = Duration::from_secs(3);

/// What has been told of each job: its attempt and status, and how much of its log.
type Told = HashMap<(RunId, String, String), (u32, Status, u64)>;

impl Remote {
    /// Follows a run that has just been started, and those that it starts, to their ends.
    pub fn follow(&self, start: Records, listener: &dyn Listener) -> Result<Finished> {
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
        let (mut told, mut announced, mut alive) = (Told::new(), Vec::new(), Instant::now());
        for stage in &start.run.stages {
            for job in stage.jobs.iter().filter(|job| job.status == Status::Passed) {
                told.insert(
                    (
                        start.run.id.clone(),
                        stage.name.to_string(),
                        job.name.clone(),
                    ),
                    (job.attempts, job.status, 0),
                );
            }
        }
        let mut busy = Some(Instant::now());
        loop {
            let mut now = match self.again(&start.run) {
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
                let _ = self.tell(run, &mut told, listener);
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
                all().for_each(|run| listener.on(&Event::RunFinished(run)));
                return Ok(Finished {
                    run: now.run,
                    downstream: now.downstream,
                });
            }
            std::thread::sleep(POLL);
        }
    }

    fn tell(&self, run: &Run, told: &mut Told, listener: &dyn Listener) -> Result<()> {
        for stage in &run.stages {
            for record in stage.jobs.iter().filter(|job| job.started_at.is_some()) {
                let job = JobId {
                    run,
                    stage: &stage.name,
                    job: &record.name,
                };
                let (attempts, status, offset) = told
                    .entry((run.id.clone(), stage.name.to_string(), record.name.clone()))
                    .or_default();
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
        }
        Ok(())
    }
}
