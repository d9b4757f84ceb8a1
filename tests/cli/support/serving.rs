//! `shipway serve` and `shipway agent`, which end with the test.

use std::process::Child;

use reqwest::blocking::{Client, RequestBuilder};
use serde_json::Value;

use super::{Sandbox, eventually};

/// A Shipway process whose output goes to a file.
pub struct Process {
    child: Child,
    output: std::path::PathBuf,
}

impl Process {
    pub fn start(sandbox: &Sandbox, name: &str, arguments: &str) -> Self {
        let output = sandbox.path(&format!("{name}.out"));
        let file = std::fs::File::create(&output).unwrap();
        let child = sandbox
            .command(&format!("exec shipway {arguments} --pass-env ROOT"))
            .stdout(file.try_clone().unwrap())
            .stderr(file)
            .spawn()
            .unwrap();
        Self { child, output }
    }

    pub fn said(&self) -> String {
        std::fs::read_to_string(&self.output).unwrap()
    }

    #[track_caller]
    pub fn will_say(&self, text: &str) {
        eventually(text, || self.said().contains(text));
    }

    pub fn signal(&self, name: &str) {
        super::signal(self.child.id(), name);
    }

    pub fn exit_code(&mut self) -> Option<i32> {
        eventually("it exits", || self.child.try_wait().unwrap().is_some());
        self.child.wait().unwrap().code()
    }

    pub fn kill(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }

    pub fn peak_megabytes(&self) -> u64 {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.child.id())).unwrap();
        status
            .split("VmHWM:")
            .nth(1)
            .unwrap()
            .split_whitespace()
            .next()
            .unwrap()
            .parse::<u64>()
            .unwrap()
            / 1024
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
        if std::thread::panicking() {
            eprintln!("{}:\n{}", self.output.display(), self.said());
        }
    }
}

pub struct Serving {
    pub process: Process,
    pub url: String,
    /// An admin's token.
    pub token: String,
    pub client: Client,
    sandbox: Sandbox,
    options: String,
}

pub struct Answer {
    pub status: u16,
    pub headers: reqwest::header::HeaderMap,
    pub text: String,
}

impl Serving {
    /// Polls often, unless `options` say otherwise.
    pub fn start(sandbox: &Sandbox, options: &str) -> Self {
        let options = if options.contains("--poll") {
            options.to_owned()
        } else {
            format!("--poll 200ms {options}")
        };
        let token = sandbox.sh("shipway token create root --role admin");
        let process = Process::start(
            sandbox,
            "server",
            &format!("serve --listen 127.0.0.1:0 {options}"),
        );
        process.will_say("Log in as");
        let url = process
            .said()
            .split("Listening on ")
            .nth(1)
            .unwrap()
            .lines()
            .next()
            .unwrap()
            .to_owned();
        Self {
            process,
            url,
            token,
            client: super::client(),
            sandbox: sandbox.clone(),
            options,
        }
    }

    /// After `kill -9`, on the same port. Another test's connection may have that for a moment.
    pub fn restart(&mut self) {
        self.process.kill();
        eventually("the server is back", || {
            self.process = Process::start(
                &self.sandbox,
                "server",
                &format!(
                    "serve --listen {} {}",
                    &self.url["http://".len()..],
                    self.options
                ),
            );
            eventually("it says how it went", || !self.process.said().is_empty());
            self.process.said().contains("Listening on")
        });
    }

    pub fn login_link(&self) -> String {
        self.process
            .said()
            .split("works once: ")
            .nth(1)
            .unwrap()
            .lines()
            .next()
            .unwrap()
            .to_owned()
    }

    pub fn token(&self, name: &str, role: &str) -> String {
        self.sandbox
            .sh(&format!("shipway token create {name} --role {role}"))
    }

    /// With no credentials. `line` is a method and a path.
    pub fn request(&self, line: &str) -> RequestBuilder {
        let (method, path) = line.split_once(' ').unwrap();
        self.client
            .request(method.parse().unwrap(), format!("{}{path}", self.url))
    }

    pub fn ask_as(&self, token: &str, line: &str, body: &Value) -> Answer {
        send(
            self.request(line)
                .bearer_auth(token)
                .body(if body.is_null() {
                    String::new()
                } else {
                    body.to_string()
                }),
        )
    }

    pub fn get(&self, path: &str) -> Answer {
        self.ask_as(&self.token, &format!("GET {path}"), &Value::Null)
    }

    pub fn post(&self, path: &str, body: &Value) -> Answer {
        self.ask_as(&self.token, &format!("POST /api/v1/{path}"), body)
    }

    /// Null if there is no such run.
    pub fn run(&self, label: &str) -> Value {
        let answer = self.get(&format!("/api/v1/runs/{label}"));
        if answer.status == 404 {
            Value::Null
        } else {
            answer.is(200).json()
        }
    }

    #[track_caller]
    pub fn will_be(&self, label: &str, status: &str) -> Value {
        eventually(&format!("{label} is {status}"), || {
            let run = self.run(label);
            assert!(status != "passed" || run["status"] != "failed", "{run:#}");
            run["status"] == status
        });
        self.run(label)
    }

    /// The labels of all runs, oldest first.
    pub fn labels(&self) -> Vec<String> {
        let runs = self.get("/api/v1/runs").json();
        runs.as_array()
            .unwrap()
            .iter()
            .rev()
            .map(|run| format!("{}/{}", run["pipeline"].as_str().unwrap(), run["number"]))
            .collect()
    }

    /// Waits until the server has read the remote's newest commit.
    pub fn catches_up(&self) {
        let tip = self.sandbox.origin("rev-parse main");
        eventually("the server has polled", || {
            self.get("/api/v1/pipelines").json()["revision"] == *tip
        });
    }

    /// The command line of another machine, with no checkout.
    pub fn shipway(&self, arguments: &str) -> super::sandbox::Outcome {
        self.sandbox
            .at("home")
            .env("SHIPWAY_TOKEN", &self.token)
            .shipway(&format!("{arguments} --server {}", self.url))
    }
}

pub fn send(request: RequestBuilder) -> Answer {
    let response = request.send().unwrap();
    let status = response.status().as_u16();
    let headers = response.headers().clone();
    let is_endless = headers
        .get("content-type")
        .is_some_and(|kind| kind == "text/event-stream");
    Answer {
        status,
        headers,
        text: if is_endless {
            String::new()
        } else {
            response.text().unwrap()
        },
    }
}

impl Answer {
    #[track_caller]
    pub fn is(self, status: u16) -> Self {
        assert_eq!(self.status, status, "{}", self.text);
        self
    }

    #[track_caller]
    pub fn has(self, text: &str) -> Self {
        assert!(
            self.text.contains(text),
            "`{text}` is not in:\n{}",
            self.text
        );
        self
    }

    pub fn header(&self, name: &str) -> &str {
        self.headers[name].to_str().unwrap()
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.text).unwrap_or_else(|error| panic!("{error} in {}", self.text))
    }
}
