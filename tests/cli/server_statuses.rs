//! A fault of the server's own is a 5xx for every method.

use serde_json::json;

use crate::support::limits::SmallDisk;
use crate::support::serving::{Serving, send};
use crate::support::{Sandbox, stages};

fn definition() -> String {
    stages("{name: s, steps: [{run: 'true'}]}")
        + "  deploy: {trigger: manual, upstream: app/s, stages: [{name: s, steps: [{run: 'true'}]}]}\n"
}

#[test]
fn a_full_disk_is_a_507_from_the_api_and_from_forms() {
    let disk = SmallDisk::new(&Sandbox::new(&definition()));
    let server = Serving::start(&disk.sandbox, "");
    server.will_be("app/1", "passed");
    disk.fill();

    server
        .post("pipelines/app/runs", &json!({}))
        .is(507)
        .has("the disk is full");
    server
        .post("users", &json!({"name": "new", "role": "viewer"}))
        .is(507);
    for (path, body) in [
        ("/pipelines/app", "action=trigger"),
        ("/runs/app/1/promote", "action=promote&to=deploy"),
        ("/access", "action=add&kind=user&name=new&role=viewer"),
    ] {
        let request = server
            .request(&format!("POST {path}"))
            .bearer_auth(&server.token);
        send(request.body(body)).is(507).has("the disk is full");
        server.process.will_say(&format!(
            "error: request failed method=POST route={}",
            path.replace("app", "{pipeline}").replace('1', "{number}")
        ));
    }
    server.shipway("run app").exits(1).says("the disk is full");
}

#[test]
fn a_damaged_database_is_a_500_and_a_refusal_stays_a_409() {
    let sandbox = Sandbox::new(&definition());
    let server = Serving::start(&sandbox, "");
    server.will_be("app/1", "passed");
    server.post("runs/app/1/cancel", &json!({})).is(409);

    let records = rusqlite::Connection::open(sandbox.dir.join(".git/shipway/server.db")).unwrap();
    records.execute_batch("DROP TABLE audit").unwrap();
    server.post("pipelines/app/pause", &json!({})).is(500);
    let line = "error: request failed method=POST route=/api/v1/pipelines/{pipeline}/pause";
    server.process.will_say(line);
    server.process.will_say("no such table: audit");
}
