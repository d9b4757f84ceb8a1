//! Reading runs, from this checkout's store or from a server.

use std::io::{Read, Seek, SeekFrom};
use std::sync::Arc;

use shipway_pipeline::model::artifact::Artifact;
use shipway_pipeline::model::event::JobId;
use shipway_pipeline::model::run::Run;
use shipway_pipeline::project::{Project, Selector};
use shipway_pipeline::store::{Filter, Store};
use shipway_pipeline::{Context, Result};

use crate::remote::{Remote, RunWithDownstream};

pub enum RunReader {
    Local(Arc<Project>),
    Server(Remote),
}

impl RunReader {
    pub fn find(&self, selector: &Selector) -> Result<RunWithDownstream> {
        match self {
            Self::Local(project) => with_downstream(&project.store, selector.find(&project.store)?),
            Self::Server(remote) => remote
                .find(selector)
                .map(|records| (records.run, records.downstream)),
        }
    }

    /// Returns the current state of `run`.
    pub fn reload(&self, run: &Run) -> Result<Run> {
        match self {
            Self::Local(project) => project
                .store
                .recover()
                .and_then(|()| project.store.run(&run.id)),
            Self::Server(remote) => Ok(remote.reload(run)?.run),
        }
    }

    pub fn history(&self, filter: &Filter) -> Result<Vec<RunWithDownstream>> {
        match self {
            Self::Local(project) => project
                .store
                .history(filter)?
                .into_iter()
                .map(|run| with_downstream(&project.store, run))
                .collect(),
            Self::Server(remote) => remote.history(filter),
        }
    }

    /// The name and text of the definition that `run` used.
    pub fn definition(&self, run: &Run) -> Result<(String, String)> {
        match self {
            Self::Local(project) => project.store.masked_definition_text(run),
            Self::Server(remote) => remote.definition(run),
        }
    }

    pub fn artifacts(&self, run: &Run) -> Result<Vec<Artifact>> {
        match self {
            Self::Local(project) => project.store.artifacts(&run.id),
            Self::Server(remote) => remote.artifacts(run),
        }
    }

    /// Returns a job's log from `offset` on, and the log's total length.
    pub fn log(&self, job: JobId, offset: u64) -> Result<(Box<dyn Read>, u64)> {
        let path = match self {
            Self::Local(project) => project.store.log_path(&job.run.id, job.stage, job.job),
            Self::Server(remote) => return remote.log(job, offset),
        };
        let Ok(mut file) = std::fs::File::open(path) else {
            return Ok((Box::new(std::io::empty()), 0));
        };
        let length = file.metadata().cannot("read a log")?.len();
        file.seek(SeekFrom::Start(offset)).cannot("read a log")?;
        Ok((Box::new(file.take(length.saturating_sub(offset))), length))
    }

    /// Returns the path or URL of a job's full log.
    pub fn log_location(&self, job: JobId) -> String {
        match self {
            Self::Local(project) => project
                .store
                .log_path(&job.run.id, job.stage, job.job)
                .to_string_lossy()
                .into_owned(),
            Self::Server(remote) => remote.log_url(job),
        }
    }
}

fn with_downstream(store: &Store, run: Run) -> Result<RunWithDownstream> {
    store
        .downstream(&run.id)
        .map(|downstream| (run, downstream))
}

impl From<Arc<Project>> for RunReader {
    fn from(project: Arc<Project>) -> Self {
        Self::Local(project)
    }
}
