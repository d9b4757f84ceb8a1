//! Splitting a job whose step asks for it into parallel shards, and a job that joins them.

use super::{Job, JobPart};

impl Job {
    /// How many shards its steps ask for; 1 for none.
    pub(super) fn shards(&self) -> usize {
        self.steps
            .iter()
            .map(|entry| entry.step.shards())
            .max()
            .unwrap_or(1)
    }

    /// The job itself, or its shards and then the job that joins them, which keeps its name.
    pub(super) fn split(self) -> Vec<Self> {
        let count = self.shards();
        if count == 1 {
            return vec![self];
        }
        let shard = |index| Self {
            name: shard_name(&self.name, index, count),
            part: JobPart::Shard { index, count },
            tabs: Vec::new(),
            ..self.clone()
        };
        let mut jobs: Vec<Self> = (0..count).map(shard).collect();
        let steps = self
            .steps
            .iter()
            .filter(|entry| entry.step.shards() > 1)
            .cloned()
            .collect();
        jobs.push(Self {
            part: JobPart::Join,
            steps,
            retries: 0,
            cache: Vec::new(),
            artifacts: Vec::new(),
            reports: Vec::new(),
            tabs: Vec::new(),
            ..self
        });
        jobs
    }

    pub fn is_shard_of(&self, join: &Self) -> bool {
        matches!(self.part, JobPart::Shard { index, count } if self.name == shard_name(&join.name, index, count))
    }
}

fn shard_name(name: &str, index: usize, count: usize) -> String {
    format!("{name}[shard-{}-of-{count}]", index + 1)
}
