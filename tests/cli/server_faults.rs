//! A server whose disk, clock, stored files or clients misbehave.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use crate::support::limits::{SmallDisk, with_open_files};
use crate::support::serving::{Serving, send};
use crate::support::{Sandbox, eventually, stages, until_exists};

const TRIVIAL: &str = "{name: s, steps: [{run: 'true'}]}";

/// A project whose build saves `size` zeros as `out.bin`.
fn saving(size: u32) -> Sandbox {
    Sandbox::new(&stages(&format!(
        "{{name: s, steps: [{{run: 'head -c {size} /dev/zero > out.bin'}}], artifacts: out.bin}}"
    )))
}

/// Runs `script` on the store's only blob, which is `$blob`.
fn damage(sandbox: &Sandbox, script: &str) {
    sandbox.sh(&format!(
        "blob=$(echo .git/shipway/blobs/*); chmod u+w $blob; {script}"
    ));
}

const CHANGE_A_BYTE: &str = "cp -p $blob $ROOT/before; \
    printf x | dd of=$blob bs=1 seek=5000 conv=notrunc; touch -r $ROOT/before $blob";

#[test]
fn a_damaged_artifact_is_refused_by_name_however_it_is_asked_for() {
    for (size, script) in [
        (9999, "truncate -s 100 $blob"),
        (9999, "echo >> $blob"),
        (9999, "rm $blob"),
        (9999, CHANGE_A_BYTE),
        (20_000_000, CHANGE_A_BYTE),
    ] {
        let sandbox = saving(size);
        let server = Serving::start(&sandbox, "");
        server.will_be("app/1", "passed");
        let ask = |method: &str| {
            server
                .request(&format!("{method} /files/app/1/out.bin"))
                .bearer_auth(&server.token)
        };
        let first_bytes = || send(ask("GET").header("range", "bytes=0-9"));
        assert_eq!(first_bytes().is(206).text.len(), 10);
        assert_eq!(send(ask("HEAD")).header("content-length"), size.to_string());

        damage(&sandbox, script);
        send(ask("GET")).is(500).has("out.bin of app/1");
        first_bytes().is(500).has("out.bin of app/1");
        send(ask("HEAD")).is(500);
        server.get("/files/app/latest/out.bin").is(500);
        server
            .shipway("artifacts app/1 -o copy")
            .exits(1)
            .says("out.bin");
    }
}

#[test]
fn an_artifact_that_changes_during_its_download_cuts_the_download_off() {
    let sandbox = saving(50_000_000);
    let server = Serving::start(&sandbox, "");
    server.will_be("app/1", "passed");
    let request = server.request("GET /files/app/1/out.bin");
    let mut download = request.bearer_auth(&server.token).send().unwrap();
    assert_eq!(download.status(), 200);
    damage(
        &sandbox,
        "printf x | dd of=$blob bs=1 seek=49999999 conv=notrunc",
    );
    assert!(download.copy_to(&mut std::io::sink()).is_err());
}

/// Fills the disk while a job waits, lets the job do `ending`, and frees the disk once the server has noticed.
fn survives_a_full_disk(ending: &str) {
    let script = format!("touch $ROOT/began; {}; {ending}", until_exists("go"));
    let definition = stages(&format!(
        "{{name: s, steps: [{{run: '{script}'}}]}}, {{name: t, steps: [{{run: 'true'}}]}}"
    )) + &format!("  next: {{upstream: app/s, stages: [{TRIVIAL}]}}\n");
    let disk = SmallDisk::new(&Sandbox::new(&definition));
    let server = Serving::start(&disk.sandbox, "");
    eventually("the job runs", || disk.sandbox.path("began").exists());
    server.get("/healthz").is(200);

    disk.fill();
    disk.sandbox.sh("touch $ROOT/go");
    server.process.will_say("error: ");
    server.get("/healthz").is(503).has("No space left");

    disk.free();
    server.will_be("app/1", "passed");
    server.will_be("next/1", "passed");
    server.get("/healthz").is(200);
    assert_eq!(server.labels(), ["app/1", "next/1"]);
}

#[test]
fn a_run_that_ends_on_a_full_disk_is_resumed_once_there_is_space() {
    survives_a_full_disk("true");
}

#[test]
fn a_job_that_cannot_write_its_log_is_run_again_once_there_is_space() {
    survives_a_full_disk("seq 100000");
}

#[test]
fn a_command_of_a_promotion_that_fails_on_a_full_disk_is_not_repeated() {
    let script = format!("echo once >> $ROOT/effect; {}; exit 1", until_exists("go"));
    let definition = stages(TRIVIAL)
        + &format!(
            "  deploy: {{trigger: manual, upstream: app/s, stages: [{{name: s, steps: [{{run: '{script}'}}]}}]}}\n"
        );
    let disk = SmallDisk::new(&Sandbox::new(&definition));
    let server = Serving::start(&disk.sandbox, "");
    server.will_be("app/1", "passed");
    server.post("runs/app/1/promote", &serde_json::json!({}));
    eventually("the command runs", || disk.sandbox.path("effect").exists());

    disk.almost_fill();
    disk.sandbox.sh("touch $ROOT/go");
    eventually("the command has failed", || {
        let log = server.get("/api/v1/runs/deploy/1/logs/s/s");
        log.text.contains("error:")
    });
    server.get("/healthz").is(503);
    disk.free();

    server.will_be("deploy/1", "failed");
    assert_eq!(disk.sandbox.at("").read("effect"), "once\n");
}

#[test]
fn a_job_whose_end_was_not_recorded_is_run_again_though_its_stage_outlasts_the_full_disk() {
    let job = |name: &str, ending: &str| {
        let wait = until_exists(name);
        format!("{name}: {{steps: [{{run: 'echo $$ >> $ROOT/{name}-runs; {wait}; {ending}'}}]}}")
    };
    let jobs = [job("short", "seq 100000"), job("long", "true")].join(", ");
    let disk = SmallDisk::new(&Sandbox::new(&stages(&format!(
        "{{name: s, jobs: {{{jobs}}}}}"
    ))));
    let root = disk.sandbox.at("");
    let server = Serving::start(&disk.sandbox, "--jobs 2");
    eventually("both jobs run", || {
        root.attempt("test -s short-runs && test -s long-runs").code == 0
    });
    disk.fill();
    root.write("short", "");
    eventually("the short job has ended", || {
        let free = "flock -n $(echo /proc/$(cat long-runs)/cwd)/../../../short/1/lock true";
        root.attempt(free).code == 0
    });
    server.get("/healthz").is(503);
    disk.free();
    root.write("long", "");
    server.will_be("app/1", "passed");
    assert_eq!(root.read("short-runs").lines().count(), 2);
    assert_eq!(root.read("long-runs").lines().count(), 1);
}

fn change_database(sandbox: &Sandbox, name: &str, sql: &str) {
    let database = rusqlite::Connection::open(sandbox.dir.join(".git/shipway").join(name)).unwrap();
    assert!(database.execute(sql, []).unwrap() > 0);
}

#[test]
fn a_schedule_continues_after_the_clock_was_in_the_future() {
    let sandbox =
        Sandbox::new(&(stages(TRIVIAL) + "    trigger: manual\n    schedule: '* * * * * *'\n"));
    let mut server = Serving::start(&sandbox, "");
    server.will_be("app/1", "passed");
    server.process.kill();
    change_database(
        &sandbox,
        "server.db",
        "UPDATE marks SET value = '2999-01-01T00:00:00Z * * * * * *' WHERE key = 'scheduled app'",
    );
    change_database(
        &sandbox,
        "history.db",
        r#"UPDATE runs SET started_at = '"2999-01-01T00:00:00Z"'"#,
    );
    let last = sandbox.json("show latest")["number"].as_u64().unwrap();
    server.restart();
    server.will_be(&format!("app/{}", last + 2), "passed");
}

#[test]
fn a_login_link_that_was_made_in_the_future_does_not_last_until_then() {
    let sandbox = Sandbox::new(&stages(TRIVIAL));
    let server = Serving::start(&sandbox, "");
    change_database(
        &sandbox,
        "server.db",
        "UPDATE passes SET expires = expires + 365 * 86400",
    );
    let answer = send(server.client.get(server.login_link()));
    assert!(!answer.headers.contains_key("set-cookie"));
}

fn connect(server: &Serving, sent: &str) -> TcpStream {
    let address = server.url["http://".len()..].parse().unwrap();
    let mut stream = TcpStream::connect_timeout(&address, Duration::from_secs(60)).unwrap();
    stream
        .set_read_timeout(Some(Duration::from_secs(60)))
        .unwrap();
    stream.write_all(sent.as_bytes()).unwrap();
    stream
}

fn get(server: &Serving, path: &str) -> String {
    let token = &server.token;
    format!("GET {path} HTTP/1.1\r\nhost: a\r\nauthorization: Bearer {token}\r\n\r\n")
}

/// Reads an event stream until it has reported a change since this call.
fn assert_reports_a_change(events: &mut TcpStream, change: impl FnOnce()) {
    let mut buffer = [0; 4096];
    events.set_nonblocking(true).unwrap();
    while events.read(&mut buffer).is_ok_and(|length| length > 0) {}
    events.set_nonblocking(false).unwrap();
    change();
    let mut text = String::new();
    while !text.contains("event: change") {
        let length = events.read(&mut buffer).unwrap();
        assert!(length > 0, "the event stream was closed");
        text += &String::from_utf8_lossy(&buffer[..length]);
    }
}

#[test]
fn idle_and_half_sent_connections_are_closed_and_an_event_stream_is_not() {
    let sandbox = Sandbox::new(&stages(TRIVIAL));
    let server = Serving::start(&sandbox, "");
    let mut events = connect(&server, &get(&server, "/api/v1/events"));
    let idle = ["", "GET / HTTP/1.1\r\nho", &get(&server, "/healthz")];
    for mut stream in idle.map(|sent| connect(&server, sent)) {
        stream.read_to_end(&mut Vec::new()).unwrap();
    }
    assert_reports_a_change(&mut events, || {
        sandbox.push();
    });
}

/// Opens more connections that have sent `request` than the server may have files.
fn keeps_working_in_a_flood(request: fn(&Serving) -> String) {
    let sandbox = saving(20_000_000);
    let server = Serving::start(&with_open_files(&sandbox, 256), "");
    server.will_be("app/1", "passed");
    let mut events = connect(&server, &get(&server, "/api/v1/events"));
    let _flood: Vec<TcpStream> = (0..260)
        .map(|_| connect(&server, &request(&server)))
        .collect();
    assert_reports_a_change(&mut events, || {
        sandbox.push();
    });
    server.will_be("app/2", "passed");
    assert!(!server.process.said().contains("Too many open files"));
}

#[test]
fn a_flood_of_idle_connections_stops_neither_builds_nor_clients() {
    keeps_working_in_a_flood(|_| String::new());
}

#[test]
fn a_flood_of_half_sent_bodies_stops_neither_builds_nor_clients() {
    keeps_working_in_a_flood(|_| {
        "POST /login HTTP/1.1\r\nhost: a\r\ncontent-length: 99\r\n\r\nname=".to_owned()
    });
}

#[test]
fn a_flood_of_clients_that_never_read_stops_neither_builds_nor_clients() {
    keeps_working_in_a_flood(|server| get(server, "/files/app/1/out.bin"));
}
