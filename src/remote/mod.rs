//! The client for commands that are run with `--server`.

mod follow;
mod hints;

use std::io::Read;
use std::time::Duration;

use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
use shipway_pipeline::model::artifact::Artifact;
use shipway_pipeline::model::event::JobId;
use shipway_pipeline::model::run::Run;
use shipway_pipeline::project::Selector;
use shipway_pipeline::store::Filter;
use shipway_pipeline::support::host::Host;
use shipway_pipeline::support::names::InnerPath;
use shipway_pipeline::{Context, Result};
use shipway_server::admin::AdminRequest;
use shipway_server::client::{Client, Fault, Method, encoded};
use shipway_server::outline::Outline;

pub use self::follow::Reported;

/// Stands for any pipeline in a route.
pub const ANY: &str = "-";
const PAGE_SIZE: u64 = 1000;
/// An action may wait for a fetch, which the server allows an hour.
const ACTION_TIMEOUT: Duration = Duration::from_secs(65 * 60);

/// A run, and the runs downstream of it.
pub type RunWithDownstream = (Run, Vec<Run>);

#[derive(Clone)]
pub struct Remote(Client);

/// The stored records, which the server adds to a run's JSON for the command line.
#[derive(Deserialize)]
pub struct Records {
    pub run: Run,
    pub downstream: Vec<Run>,
    /// Whether the server has finished working on the run.
    is_settled: bool,
    pub outline: Option<Outline>,
}

#[derive(Deserialize)]
pub struct RunResponse {
    pub records: Records,
    /// What an abandon dropped.
    #[serde(default)]
    pub dropped: Vec<String>,
}

fn path_of(run: &impl ToString) -> String {
    let text = encoded(&run.to_string());
    if text.contains('/') {
        format!("/api/v1/runs/{text}")
    } else {
        format!("/api/v1/runs/{ANY}/{text}")
    }
}

fn log_path(job: JobId) -> String {
    format!(
        "{}/logs/{}/{}",
        path_of(&job.run.label()),
        encoded(job.stage),
        encoded(job.job).replace('/', "%2F")
    )
}

impl Remote {
    pub fn new(url: &str, host: &Host) -> Result<Self> {
        Client::new(url, host).map(Self)
    }

    pub fn url(&self) -> &str {
        self.0.origin()
    }

    fn get<T: DeserializeOwned>(&self, target: &str) -> Result<T, Fault> {
        self.read(self.0.get(target))
    }

    fn call<T: DeserializeOwned>(
        &self,
        method: Method,
        target: &str,
        body: &impl serde::Serialize,
    ) -> Result<T, Fault> {
        let request = self.0.json(method, target, body)?.timeout(ACTION_TIMEOUT);
        self.read(self.0.answer_to(request))
    }

    fn read<T: DeserializeOwned>(&self, answer: Result<Value, Fault>) -> Result<T, Fault> {
        let mut answer = answer.map_err(|mut fault| {
            hints::adapt(&mut fault.answer, self.url());
            if let Some(hint) = &mut fault.problem.hint {
                *hint = hints::for_server(hint, self.url());
            }
            fault
        })?;
        hints::adapt(&mut answer, self.url());
        Ok(serde_json::from_value(answer)
            .cannot(format_args!("read the answer of {}", self.url()))
            .map_err(|problem| problem.hint("check that it runs the same version of Shipway"))?)
    }

    pub fn pipelines(&self) -> Result<Vec<String>> {
        let answer: Value = self.get("/api/v1/pipelines")?;
        let listed = answer["pipelines"].as_array().into_iter().flatten();
        Ok(listed
            .filter_map(|one| Some(one["name"].as_str()?.to_owned()))
            .collect())
    }

    pub fn find(&self, selector: &Selector) -> Result<Records> {
        Ok(self.get::<RunResponse>(&path_of(selector))?.records)
    }

    pub fn reload(&self, run: &Run) -> Result<Records, Fault> {
        Ok(self.get::<RunResponse>(&path_of(&run.label()))?.records)
    }

    pub fn history(&self, filter: &Filter) -> Result<Vec<RunWithDownstream>> {
        let pipeline = encoded(filter.pipeline.as_deref().unwrap_or_default());
        let status = filter.status.map_or("", |status| status.as_str());
        let end = filter.skip + u64::from(filter.limit);
        let mut found = Vec::new();
        let size = end.min(PAGE_SIZE);
        for page in filter.skip / size..end.div_ceil(size) {
            let target = format!(
                "/api/v1/runs?pipeline={pipeline}&status={status}&released={}&limit={size}&page={}",
                filter.only_released,
                page + 1
            );
            let runs: Vec<RunResponse> = self.get(&target)?;
            let is_last = (runs.len() as u64) < size;
            found.extend(
                runs.into_iter()
                    .map(|one| (one.records.run, one.records.downstream)),
            );
            if is_last {
                break;
            }
        }
        Ok(found
            .into_iter()
            .skip((filter.skip % size) as usize)
            .take(filter.limit as usize)
            .collect())
    }

    pub fn definition(&self, run: &Run) -> Result<(String, String)> {
        let answer: Value = self.get(&format!("{}/definition", path_of(&run.label())))?;
        Ok(["file", "config"]
            .map(|key| answer[key].as_str().unwrap_or_default().to_owned())
            .into())
    }

    pub fn artifacts(&self, run: &Run) -> Result<Vec<Artifact>> {
        Ok(self.get(&format!("{}/artifacts", path_of(&run.label())))?)
    }

    pub fn file(&self, run: &Run, path: &InnerPath) -> Result<Box<dyn Read>> {
        Ok(Box::new(self.0.send(self.0.request(
            Method::GET,
            &format!("/files/{}/{}", encoded(&run.label()), encoded(path)),
        ))?))
    }

    pub fn log(&self, job: JobId, offset: u64) -> Result<(Box<dyn Read>, u64)> {
        match self.0.send(
            self.0
                .request(Method::GET, &log_path(job))
                .header("range", format!("bytes={offset}-")),
        ) {
            Ok(answer) => {
                let length = offset + answer.length.unwrap_or_default();
                Ok((Box::new(answer), length))
            }
            // There is no log yet, or no more of it.
            Err(fault)
                if fault
                    .status
                    .is_some_and(|status| matches!(status.as_u16(), 404 | 416)) =>
            {
                Ok((Box::new(std::io::empty()), offset))
            }
            Err(fault) => Err(fault.problem),
        }
    }

    pub fn log_url(&self, job: JobId) -> String {
        format!("{}{}", self.url(), log_path(job))
    }

    /// Requests `action` on a run. A refused promotion is returned as a run with its checks.
    pub fn act(
        &self,
        run: &impl ToString,
        action: &str,
        body: &impl serde::Serialize,
    ) -> Result<RunResponse> {
        match self.call(Method::POST, &format!("{}/{action}", path_of(run)), body) {
            Err(fault) if fault.answer.get("records").is_some() => {
                serde_json::from_value(*fault.answer).cannot("read the server's answer")
            }
            answer => Ok(answer?),
        }
    }

    pub fn act_on_pipeline(
        &self,
        pipeline: &str,
        action: &str,
        body: &impl serde::Serialize,
    ) -> Result<Value> {
        Ok(self.call(
            Method::POST,
            &format!("/api/v1/pipelines/{}/{action}", encoded(pipeline)),
            body,
        )?)
    }

    pub fn administer(&self, request: &AdminRequest) -> Result<Value> {
        let (method, path, body) = match request {
            AdminRequest::List(kind) => {
                return Ok(self.get(&format!("/api/v1/{}s", kind.as_str()))?);
            }
            AdminRequest::ListSecrets => return Ok(self.get("/api/v1/secrets")?),
            AdminRequest::Add(kind, account) => (
                Method::POST,
                format!("{}s", kind.as_str()),
                serde_json::json!(account),
            ),
            AdminRequest::Remove(kind, name) => (
                Method::DELETE,
                format!("{}s/{name}", kind.as_str()),
                Value::Null,
            ),
            AdminRequest::Link(name) => (Method::POST, format!("users/{name}/link"), Value::Null),
            AdminRequest::SetSecret(name, secret) => (
                Method::PUT,
                format!("secrets/{name}"),
                serde_json::json!(secret),
            ),
            AdminRequest::RemoveSecret(name) => {
                (Method::DELETE, format!("secrets/{name}"), Value::Null)
            }
        };
        Ok(self.call(method, &format!("/api/v1/{}", encoded(&path)), &body)?)
    }
}
