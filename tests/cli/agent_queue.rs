//! The queue of jobs for agents: long queues, cancelled jobs, and outages of NATS.

use serde_json::Value;

use crate::support::nats::{self, Farm};
use crate::support::serving::send;
use crate::support::{Sandbox, client, eventually, free_port, stages};

/// More than the server sends to NATS in one batch.
const MANY: usize = 600;

fn matrix_of(count: usize) -> Sandbox {
    let values: Vec<usize> = (0..count).collect();
    Sandbox::new(&stages(&format!(
        "{{name: s, matrix: {{N: {values:?}}}, steps: [{{run: 'true'}}]}}"
    )))
}

/// A farm, and a function that counts the tickets that its NATS server has stored.
fn monitored_farm(sandbox: &Sandbox) -> (Farm, impl Fn() -> Value + use<>) {
    let port = free_port();
    let node = nats::node(sandbox, &format!("--http_port {port}"));
    let farm = Farm::over(sandbox, vec![node], "");
    let url = format!("http://127.0.0.1:{port}/jsz");
    (farm, move || {
        send(client().get(&url)).json()["messages"].take()
    })
}

fn queued_jobs(farm: &Farm) -> usize {
    let roster = farm.server.get("/api/v1/agents").json();
    roster["queued"].as_array().unwrap().len()
}

#[test]
fn cancelling_a_run_removes_its_tickets_and_no_others() {
    let sandbox = matrix_of(MANY);
    let (farm, tickets) = monitored_farm(&sandbox);
    eventually("the first run is queued", || tickets() == MANY);
    farm.server.post("pipelines/app/runs", &Value::Null).is(202);
    eventually("both runs are queued", || tickets() == 2 * MANY);

    farm.server.post("runs/app/1/cancel", &Value::Null).is(202);
    let run = farm.server.will_be("app/1", "cancelled");
    let jobs = run["stages"][0]["jobs"].as_array().unwrap();
    assert!(jobs.iter().all(|job| job["attempts"] == 0));
    eventually("its tickets are deleted", || tickets() == MANY);
    assert_eq!(queued_jobs(&farm), MANY);

    farm.server.post("runs/app/2/cancel", &Value::Null).is(202);
    eventually("the queue is empty", || tickets() == 0);
}

#[test]
fn a_job_behind_cancelled_ones_still_reaches_an_agent() {
    let sandbox = matrix_of(3);
    let (farm, tickets) = monitored_farm(&sandbox);
    eventually("the first run is queued", || tickets() == 3);
    farm.server.post("pipelines/app/runs", &Value::Null).is(202);
    farm.server.post("runs/app/1/cancel", &Value::Null).is(202);
    farm.server.will_be("app/1", "cancelled");
    let _agent = farm.agent("a", "");
    farm.server.will_be("app/2", "passed");
    eventually("the queue is empty", || tickets() == 0);
}

#[test]
fn jobs_that_were_queued_when_nats_lost_its_storage_still_run() {
    let sandbox = matrix_of(3);
    let (mut farm, tickets) = monitored_farm(&sandbox);
    eventually("the jobs are queued", || tickets() == 3);
    farm.lose_storage();
    let _agent = farm.agent("a", "");
    farm.server.will_be("app/1", "passed");
}

#[test]
fn a_queued_job_can_be_cancelled_while_nats_is_down() {
    let sandbox = matrix_of(3);
    let mut farm = Farm::new(&sandbox, "");
    farm.server.will_be("app/1", "running");
    farm.nodes.clear();
    farm.server.post("pipelines/app/runs", &Value::Null).is(202);
    farm.server.process.will_say("queued jobs must wait");
    eventually("both runs are queued", || queued_jobs(&farm) == 6);
    farm.server.post("runs/app/2/cancel", &Value::Null).is(202);
    farm.server.will_be("app/2", "cancelled");
    assert_eq!(queued_jobs(&farm), 3);
}
