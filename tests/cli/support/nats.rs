//! Real `nats-server`s, and a server with agents over them.

use super::servers::Daemon;
use super::serving::{Process, Serving};
use super::{Sandbox, eventually, free_port};

pub fn node(sandbox: &Sandbox, options: &str) -> Daemon {
    Daemon::start(
        sandbox,
        &format!(
            "exec nats-server --jetstream --addr 127.0.0.1 --port $PORT --store_dir $ROOT/nats-$PORT {options}"
        ),
    )
}

pub fn cluster(sandbox: &Sandbox) -> Vec<Daemon> {
    let routes = [(); 3].map(|()| format!("nats://127.0.0.1:{}", free_port()));
    let start = |(index, route)| {
        node(
            sandbox,
            &format!(
                "--server_name n{index} --cluster_name test --cluster {route} --routes {}",
                routes.join(",")
            ),
        )
    };
    routes.iter().enumerate().map(start).collect()
}

pub struct Farm {
    pub server: Serving,
    pub nodes: Vec<Daemon>,
    /// The flags that reach NATS.
    nats: String,
    sandbox: Sandbox,
}

impl Farm {
    pub fn new(sandbox: &Sandbox, options: &str) -> Self {
        Self::over(sandbox, vec![node(sandbox, "")], options)
    }

    pub fn over(sandbox: &Sandbox, nodes: Vec<Daemon>, options: &str) -> Self {
        let urls: Vec<String> = nodes
            .iter()
            .map(|node| format!("nats://127.0.0.1:{}", node.port))
            .collect();
        Self::with(
            sandbox,
            nodes,
            format!("--nats {}", urls.join(",")),
            options,
        )
    }

    pub fn with(sandbox: &Sandbox, nodes: Vec<Daemon>, nats: String, options: &str) -> Self {
        Self {
            server: Serving::start(sandbox, &format!("{nats} {options}")),
            nodes,
            nats,
            sandbox: sandbox.clone(),
        }
    }

    /// Starts its one node again, on the same port and with nothing stored.
    pub fn lose_storage(&mut self) {
        let port = self.nodes.remove(0).port;
        let script =
            "exec nats-server --jetstream --addr 127.0.0.1 --port $PORT --store_dir $ROOT/empty";
        eventually("the port is free again", || {
            self.nodes.extend(Daemon::on(port, &self.sandbox, script));
            !self.nodes.is_empty()
        });
    }

    /// With a token and a home of its own, and so with no checkout and no key.
    pub fn agent(&self, name: &str, options: &str) -> Process {
        self.agent_through(&self.server.url, name, options)
    }

    pub fn agent_through(&self, url: &str, name: &str, options: &str) -> Process {
        self.agent_on(&self.sandbox, url, name, options)
    }

    pub fn agent_on(&self, machine: &Sandbox, url: &str, name: &str, options: &str) -> Process {
        let home = machine.at(name);
        home.write("token", self.server.token(name, "agent"));
        let home = home
            .env("HOME", home.dir.display().to_string())
            .env("SHIPWAY_TOKEN", home.read("token"));
        let agent = Process::start(
            &home,
            name,
            &format!("agent --name {name} --server {url} {} {options}", self.nats),
        );
        agent.will_say("is enrolled");
        agent
    }

    /// The name of the agent that is running the first job of `label`.
    pub fn holder(&self, label: &str) -> String {
        let job = || self.server.run(label)["stages"][0]["jobs"][0].take();
        eventually("an agent has the job", || job()["status"] == "running");
        job()["agent"].as_str().unwrap().to_owned()
    }
}
