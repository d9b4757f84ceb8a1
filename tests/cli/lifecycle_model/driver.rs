//! Performs actions with the real binary, answers its requests and injects the faults.

use std::io::Write;
use std::net::TcpStream;
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::{Duration, Instant};

use serde_json::Value;

use super::actions::{Action, Fault, Flag, Run};
use super::model::{Ending, Model};
use super::project::{self, Mode, Point, Target};
use crate::support::Sandbox;
use crate::support::http::{Request, Response, Server};
use crate::support::registries::Registry;
use crate::support::sandbox::Running;
use crate::support::serving::Serving;

/// A request, and where to send its response. Without one, the connection is dropped.
type Exchange = (Request, Sender<Response>);

pub struct Driver {
    server: Option<Serving>,
    sandbox: Sandbox,
    listener: Server,
    requests: Receiver<Exchange>,
    registry: Box<dyn Registry>,
    model: Model,
    /// The history after the last action, newest first.
    runs: Vec<Run>,
    current: Progress,
}

/// The state of the action under way.
#[derive(Default)]
struct Progress {
    command: Option<Running>,
    /// The fault that has yet to happen.
    fault: Option<Fault>,
    /// The run that sends the requests.
    run: Option<Run>,
    /// The `shipway cancel` of a fault, and the request that is held until it has ended.
    cancel: Option<(Running, Sender<Response>)>,
    was_killed: bool,
}

impl Driver {
    pub fn new(mode: Mode, target: Target) -> Self {
        let (forward, requests) = mpsc::channel();
        let listener = Server::start(move |request| {
            let (reply, response) = mpsc::channel();
            let _ = forward.send((request.clone(), reply));
            response.recv().unwrap_or(Response::Drop)
        });
        let sandbox = project::create(target, &listener.url());
        let mut server = None;
        if mode == Mode::Server {
            sandbox.sh("echo $CREDENTIAL | shipway secret set CREDENTIAL --pipeline publish");
            let serving = Serving::start(&sandbox.without("CREDENTIAL"), "--poll 1h");
            serving.catches_up();
            server = Some(serving);
        }
        Self {
            server,
            sandbox,
            listener,
            requests,
            registry: project::registry(target),
            model: Model::default(),
            runs: Vec::new(),
            current: Progress::default(),
        }
    }

    pub fn runs(&self) -> &[Run] {
        &self.runs
    }

    /// Performs one action, and waits until nothing runs any more.
    pub fn perform(&mut self, action: &Action, fault: Option<Fault>) {
        self.model.begin(action);
        self.current = Progress {
            fault,
            ..Progress::default()
        };
        if let Some(arguments) = action.arguments() {
            println!("shipway {arguments}");
            self.current.command = Some(self.start(&arguments));
            self.serve_until("the command exits", |driver| {
                driver.current.command.as_mut().is_none_or(has_exited)
            });
            self.record_outcome(action);
        } else {
            println!("restart the server");
            self.kill();
        }
        self.finish_cancel();
        if self.current.was_killed {
            self.restart_server();
        }
        self.check_history();
    }

    /// Checks that no sequence leaves the store in a state that blocks later work.
    pub fn assert_a_new_build_can_ship(&mut self) {
        self.perform(&Action::Build, None);
        let build = self.runs[0].build;
        for to in ["publish", "deploy"] {
            let promote = Action::Promote {
                build,
                to: to.to_owned(),
                flag: Flag::None,
            };
            self.perform(&promote, None);
            self.perform(&Action::Approve(self.runs[0].clone(), Flag::None), None);
            assert_eq!(self.runs[0].pipeline, to);
            assert_eq!(self.runs[0].status, "passed");
        }
        assert!(self.model.has_completed(Point::AfterPush, build));
        let path = self.sandbox.dir.join(".git/shipway/history.db");
        let integrity: String = rusqlite::Connection::open(path)
            .unwrap()
            .query_row("PRAGMA integrity_check", [], |row| row.get(0))
            .unwrap();
        assert_eq!(integrity, "ok");
    }

    fn start(&self, arguments: &str) -> Running {
        match &self.server {
            Some(server) => self
                .sandbox
                .env("SHIPWAY_TOKEN", &server.token)
                .start(&format!("{arguments} --json --server {}", server.url)),
            None => self.sandbox.start(&format!("{arguments} --json")),
        }
    }

    fn history(&self) -> Vec<Run> {
        let runs = self.sandbox.json("history --limit 500");
        runs.as_array()
            .unwrap()
            .iter()
            .map(Run::from_json)
            .collect()
    }

    fn record_outcome(&mut self, action: &Action) {
        let Some(command) = self.current.command.take() else {
            return;
        };
        let outcome = command.wait();
        assert!(matches!(outcome.code, 0..=3 | 130), "{}", outcome.text());
        let answer = outcome.json();
        let error = answer["error"]["message"].as_str().unwrap_or_default();
        println!("    exit {} {error}", outcome.code);
        if outcome.code == 0 && matches!(action, Action::Cancel(_)) {
            self.model.cancelled(&label(&answer));
        } else if outcome.code == 0 && action.flag() == Flag::Abandon {
            self.model.abandoned(&label(&answer));
        }
    }

    fn finish_cancel(&mut self) {
        self.serve_until("the cancel ends", |driver| {
            let cancel = driver.current.cancel.as_mut();
            cancel.is_none_or(|(command, _)| has_exited(command))
        });
        if let Some((command, _held)) = self.current.cancel.take() {
            command.wait();
            let cancelled = self.running_run().label;
            let run = self.sandbox.json(&format!("show {cancelled}"));
            assert_eq!(run["status"], "cancelled", "{cancelled}");
        }
    }

    fn check_history(&mut self) {
        self.runs = self.history();
        for run in &self.runs {
            assert_ne!(run.status, "running", "{}", run.label);
            assert!(
                !run.released || self.model.has_completed(Point::Upload, run.build),
                "{} is shown as released",
                run.label
            );
        }
    }

    /// Answers requests until `is_done`.
    fn serve_until(&mut self, what: &str, mut is_done: impl FnMut(&mut Self) -> bool) {
        let deadline = Instant::now() + Duration::from_secs(120);
        while !is_done(self) {
            assert!(Instant::now() < deadline, "timed out waiting until {what}");
            while let Ok(exchange) = self.requests.recv_timeout(Duration::from_millis(5)) {
                self.answer(exchange);
            }
        }
    }

    fn answer(&mut self, (request, reply): Exchange) {
        let point = Point::of(&request);
        let fault = self.current.fault.take_if(|fault| fault.point() == point);
        if let Some(fault) = fault {
            println!("    {fault:?}");
        }
        let response = self.apply(&request, point, fault);
        match fault {
            None | Some(Fault::Fail(_)) => {
                let _ = reply.send(response);
            }
            Some(Fault::Kill(_)) => {
                self.kill();
                drop(reply);
                self.drop_requests_in_flight();
            }
            Some(Fault::Cancel(_) | Fault::CancelThenKill(_)) => {
                let label = self.running_run().label;
                self.model.cancelled(&label);
                self.current.cancel = Some((self.start(&format!("cancel {label}")), reply));
                if fault == Some(Fault::CancelThenKill(point)) {
                    self.current.fault = Some(Fault::Kill(Point::Stopping));
                }
            }
        }
    }

    /// Checks a request against the model, and lets it take effect unless the fault refuses it.
    fn apply(&mut self, request: &Request, point: Point, fault: Option<Fault>) -> Response {
        let ending = match fault {
            None => Ending::Passed,
            Some(Fault::Fail(_)) => Ending::Failed,
            Some(_) => Ending::CutOff,
        };
        if point.is_command() {
            let run = self.sender_of(request);
            println!("    {} runs {point:?}", run.label);
            self.model.command(&run, point, ending);
        }
        if ending == Ending::Failed {
            return Response::status(400);
        }
        match point {
            Point::Upload => {
                let run = self.running_run();
                self.model.upload(&run, request.path(), &request.body);
            }
            Point::Publish | Point::AfterPush => {
                let run = self.sender_of(request);
                println!("    {} reaches {point:?}", run.label);
                self.model.publication(&run, point);
            }
            _ => {}
        }
        if point.is_registry() {
            self.registry.handle(request)
        } else {
            Response::status(200)
        }
    }

    /// Returns the running run, after checking that it is of the build that the request names.
    fn sender_of(&mut self, request: &Request) -> Run {
        let run = self.running_run();
        if let Some(build) = request.query("build") {
            assert_eq!(build, run.build.to_string(), "{}", request.target);
        }
        run
    }

    /// An action runs at most one run, so the answer is kept until the next action.
    fn running_run(&mut self) -> Run {
        if self.current.run.is_none() {
            let mut runs = self.history();
            runs.retain(|run| run.status == "running");
            assert_eq!(runs.len(), 1, "one run must be running: {runs:?}");
            self.current.run = runs.pop();
        }
        self.current.run.clone().unwrap()
    }

    /// Kills the commands, and the server if there is one.
    fn kill(&mut self) {
        if let Some(mut command) = self.current.command.take() {
            command.0.kill().unwrap();
            command.wait();
        }
        if let Some((command, _)) = &mut self.current.cancel {
            command.0.kill().unwrap();
        }
        if let Some(server) = &mut self.server {
            server.process.kill();
        }
        self.current.was_killed = true;
    }

    /// Discards the killed process's other requests, so that none counts as the next process's.
    fn drop_requests_in_flight(&mut self) {
        // Connections are accepted in order, so all earlier ones are counted once this one arrives.
        let mut marker = TcpStream::connect(("127.0.0.1", self.listener.port)).unwrap();
        marker.write_all(b"GET /marker HTTP/1.1\r\n\r\n").unwrap();
        while self.requests.recv().unwrap().0.path() != "/marker" {}
        let held = usize::from(self.current.cancel.is_some());
        crate::support::eventually("the connections are closed", || {
            while self.requests.try_recv().is_ok() {}
            self.listener.open_connections() <= held
        });
    }

    /// Starts the server again, and waits until it has resumed what was cut off or given up.
    fn restart_server(&mut self) {
        let Some(server) = &mut self.server else {
            return;
        };
        server.restart();
        let earlier = self.runs.clone();
        self.serve_until("the server is idle", |driver| {
            let output = driver.server.as_ref().unwrap().process.said();
            let has_given_up = |run: &Run| {
                let is_old = |old: &Run| old.label == run.label && old.status == run.status;
                let reports_it = |line: &str| line.contains("error: ") && line.contains(&run.label);
                earlier.iter().any(is_old) || output.lines().any(reports_it)
            };
            driver
                .history()
                .iter()
                .all(|run| match run.status.as_str() {
                    "running" => false,
                    "interrupted" => has_given_up(run),
                    _ => true,
                })
        });
    }
}

impl Drop for Driver {
    fn drop(&mut self) {
        self.kill();
    }
}

fn has_exited(command: &mut Running) -> bool {
    command.0.try_wait().unwrap().is_some()
}

fn label(run: &Value) -> String {
    format!("{}/{}", run["pipeline"].as_str().unwrap(), run["number"])
}
