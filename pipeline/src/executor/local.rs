//! Runs jobs in this process, a limited number at a time.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex};

use super::interface::{Executor, QueuedJob};
use super::run::run_job;
use super::spec::JobResult;
use crate::support::names::RunId;
use crate::support::parallel::locked;
use crate::{Problem, Result};

/// Starts a worker thread for each job that may run now. A worker ends when the queue is empty.
pub struct LocalExecutor {
    max_workers: usize,
    queue: Arc<Mutex<Queue>>,
}

/// Runs take turns, so that one large matrix does not hold up every other run.
#[derive(Default)]
struct Queue {
    runs: VecDeque<(RunId, VecDeque<Arc<dyn QueuedJob>>)>,
    workers: usize,
}

impl Queue {
    fn push(&mut self, job: Arc<dyn QueuedJob>) {
        let run = job.info().run.clone();
        match self.runs.iter_mut().rfind(|(id, _)| *id == run) {
            Some((_, jobs)) => jobs.push_back(job),
            None => self.runs.push_back((run, VecDeque::from([job]))),
        }
    }

    fn pop(&mut self) -> Option<Arc<dyn QueuedJob>> {
        let (run, mut jobs) = self.runs.pop_front()?;
        let job = jobs.pop_front();
        if !jobs.is_empty() {
            self.runs.push_back((run, jobs));
        }
        job
    }

    fn remove_cancelled(&mut self) -> Vec<Arc<dyn QueuedJob>> {
        let mut cancelled = Vec::new();
        for (_, jobs) in &mut self.runs {
            for job in std::mem::take(jobs) {
                if job.cancellation().is_cancelled() {
                    cancelled.push(job);
                } else {
                    jobs.push_back(job);
                }
            }
        }
        self.runs.retain(|(_, jobs)| !jobs.is_empty());
        cancelled
    }
}

impl LocalExecutor {
    pub fn new(max_workers: usize) -> Self {
        Self {
            max_workers: max_workers.max(1),
            queue: Arc::default(),
        }
    }
}

impl Executor for LocalExecutor {
    fn submit(&self, job: Arc<dyn QueuedJob>) {
        let mut queue = locked(&self.queue);
        if queue.workers < self.max_workers {
            let shared = self.queue.clone();
            match std::thread::Builder::new().spawn(move || work(&shared)) {
                Ok(_) => queue.workers += 1,
                Err(error) if queue.workers == 0 => {
                    drop(queue);
                    job.finish(Err(Problem::cannot("start a thread", error)));
                    return;
                }
                // An existing worker will get to it.
                Err(_) => {}
            }
        }
        queue.push(job);
    }

    fn on_cancel(&self) {
        let cancelled = locked(&self.queue).remove_cancelled();
        for job in cancelled {
            job.finish(Err(Problem::cancelled()));
        }
    }
}

fn work(queue: &Mutex<Queue>) {
    while let Some(job) = next_job(queue) {
        let result = catch_unwind(AssertUnwindSafe(|| run(&*job))).unwrap_or_else(|_| {
            Err(Problem::failed("Shipway crashed while it ran this job")
                .hint("this is a bug in Shipway; please report it"))
        });
        job.finish(result);
    }
}

fn run(job: &dyn QueuedJob) -> Result<JobResult> {
    job.cancellation().check()?;
    let assignment = job.start(None)?;
    job.with_local_runtime(&assignment, &|runtime| run_job(&assignment.spec, runtime))
}

/// Returns the next job. If there is none, the calling worker is counted as gone.
fn next_job(queue: &Mutex<Queue>) -> Option<Arc<dyn QueuedJob>> {
    let mut queue = locked(queue);
    let job = queue.pop();
    if job.is_none() {
        queue.workers -= 1;
    }
    job
}
