//! A store that is damaged, restored, dated wrongly or on a full disk loses nothing more.

use crate::support::{Sandbox, UPLOAD, eventually, release_pipeline, stages};

const HISTORY: &str = ".git/shipway/history.db";

/// A released build and a newer one, with `keep` set.
fn used_store() -> Sandbox {
    let definition =
        release_pipeline(UPLOAD).replace("release: {}", "release: {}\n    keep: {runs: 1}");
    let sandbox = Sandbox::built(&definition);
    sandbox.sh("shipway promote app/1 && shipway run");
    sandbox
}

fn stored_files(sandbox: &Sandbox) -> String {
    sandbox.sh("find .git/shipway/blobs .git/shipway/logs -type f | sort")
}

#[test]
fn a_lost_history_is_refused_and_nothing_is_deleted() {
    let sandbox = used_store();
    let files = stored_files(&sandbox);
    sandbox.sh(&format!("cp {HISTORY} $ROOT/backup"));
    let blank = sandbox.path("blank");
    let database = rusqlite::Connection::open(&blank).unwrap();
    database.execute_batch("VACUUM").unwrap();

    for damage in ["truncate -s 0", "truncate -s 1", "rm", "cp $ROOT/blank"] {
        sandbox.sh(&format!("{damage} {HISTORY}"));
        for command in ["run", "gc", "history"] {
            sandbox
                .shipway(command)
                .exits(1)
                .says("history.db")
                .says("restore the file from a backup");
        }
        assert_eq!(stored_files(&sandbox), files, "{damage}");
    }

    sandbox.sh(&format!("cp $ROOT/backup {HISTORY}"));
    assert_eq!(sandbox.json("run")["version"], "0.1.3");
    sandbox.shipway("verify app/1").passes();
}

#[test]
fn a_lost_history_is_noticed_in_a_store_that_has_only_its_logs_and_artifacts() {
    let sandbox = used_store();
    sandbox.sh(&format!("rm {HISTORY}*"));
    sandbox.shipway("gc").exits(1).says("history.db is missing");
}

#[test]
fn a_store_that_was_killed_while_it_was_being_made_is_new() {
    let sandbox = Sandbox::new(&release_pipeline(UPLOAD));
    sandbox.sh(&format!("mkdir -p .git/shipway/blobs && touch {HISTORY}"));
    sandbox.shipway("run").passes();
}

#[test]
fn a_malformed_history_is_called_damaged_and_not_a_full_disk() {
    let sandbox = used_store();
    sandbox.sh(&format!("cp {HISTORY} $ROOT/backup"));
    let files = stored_files(&sandbox);
    for damage in [
        "truncate -s 8192",
        "yes | head -c 9999 >",
        "yes | head -c 60000 | dd conv=notrunc bs=4096 seek=3 status=none of=",
    ] {
        let separator = if damage.ends_with('=') { "" } else { " " };
        sandbox.sh(&format!(
            "cp $ROOT/backup {HISTORY} && {damage}{separator}{HISTORY}"
        ));
        sandbox
            .shipway("gc")
            .exits(1)
            .says("history.db is damaged")
            .says("restore the file from a backup")
            .never_says("full");
        assert_eq!(stored_files(&sandbox), files, "{damage}");
    }
}

#[test]
fn an_older_history_does_not_purge_the_artifacts_of_runs_that_it_lacks() {
    let sandbox = used_store();
    sandbox.sh(&format!("cp {HISTORY} $ROOT/older"));
    sandbox.sh("shipway run && shipway promote app/3");
    sandbox.sh(&format!(
        "cp {HISTORY} $ROOT/newer && cp $ROOT/older {HISTORY}"
    ));

    sandbox
        .shipway("gc")
        .exits(1)
        .says("history.db lacks 2 runs");
    sandbox.shipway("run").passes().says("were not purged");

    sandbox.sh(&format!("cp $ROOT/newer {HISTORY}"));
    sandbox.shipway("verify app/3").passes();
}

#[test]
fn a_refused_import_does_not_look_like_lost_history() {
    let sandbox = Sandbox::built(&release_pipeline(UPLOAD));
    sandbox.shipway("export app/1 -o $ROOT/one").passes();
    let other = sandbox.fresh_clone("other", "");
    other.commit().shipway("run").passes();

    other.shipway("import $ROOT/one").exits(1);

    assert_ne!(other.json("gc")["bytes"], 0);
}

#[test]
fn a_lost_server_database_is_not_mistaken_for_a_new_one() {
    let sandbox = Sandbox::new(&release_pipeline(UPLOAD));
    sandbox.sh("shipway token create deploy-bot --role viewer");
    for damage in ["truncate -s 0", "rm"] {
        sandbox.sh(&format!("{damage} .git/shipway/server.db"));
        sandbox
            .shipway("token list")
            .exits(1)
            .says("server.db is")
            .says("restore the file from a backup");
    }
    sandbox.sh("rm .git/shipway/server.db*");
    assert_eq!(sandbox.json("token list"), serde_json::json!([]));
}

#[test]
fn a_run_that_is_dated_in_the_future_is_not_old() {
    let sandbox = Sandbox::built(&release_pipeline(UPLOAD));
    sandbox.shipway("run").passes();
    let history = rusqlite::Connection::open(sandbox.dir.join(HISTORY)).unwrap();
    for (number, year) in [(1, 2001), (2, 2999)] {
        let time = format!("\"{year}-01-01T00:00:00Z\"");
        let sql = "UPDATE runs SET started_at = ?2 WHERE number = ?1";
        history.execute(sql, (number, time)).unwrap();
    }
    assert_eq!(
        sandbox.json("gc --age 30d")["runs"],
        serde_json::json!(["app/1"])
    );
}

#[test]
fn more_runs_than_one_batch_are_all_purged() {
    let sandbox = Sandbox::new(&stages(
        "{name: s, steps: [{run: 'echo $SHIPWAY_BUILD_NUMBER > out'}], artifacts: out}",
    ));
    sandbox.sh("for _ in $(seq 35); do shipway run; done");
    let planned = sandbox.json("gc --runs 1 --dry-run");
    let purged = sandbox.json("gc --runs 1");
    assert_eq!(purged["runs"].as_array().unwrap().len(), 34);
    assert_eq!(purged["runs"], planned["runs"]);
    assert_eq!(purged["bytes"], planned["bytes"]);
    assert_eq!(sandbox.sh("cat .git/shipway/blobs/*"), "35");
}

#[test]
fn gc_frees_space_on_a_disk_that_is_completely_full() {
    let sandbox = Sandbox::new(&stages(
        "{name: s, steps: [{run: 'head -c 1500000 /dev/urandom > out'}], artifacts: out}",
    ));
    let script = "
        mkdir $ROOT/disk && mount -t tmpfs -o size=12m none $ROOT/disk
        export SHIPWAY_HOME=$ROOT/disk/store
        for _ in 1 2 3; do shipway run >/dev/null; done
        ! cat /dev/zero > $ROOT/disk/filler
        shipway gc --runs 1
        shipway run";
    sandbox
        .env("SCRIPT", script)
        .attempt("unshare --map-root-user --mount sh -ec \"$SCRIPT\"")
        .passes()
        .says("No space left on device")
        .says("Purged the artifacts of 2 runs");
}

#[test]
fn a_killed_export_leaves_nothing_in_the_checkout() {
    let sandbox = Sandbox::built(&stages("{name: s, steps: [{run: 'echo text'}]}"));
    // The export waits at this log, which it opens after it has begun to write.
    let log = sandbox.sh("find .git/shipway/logs -name '*.log'");
    sandbox.sh(&format!("rm '{log}' && mkfifo '{log}'"));
    let export = sandbox.start("export 1 -o candidate.shipway");
    let open_files = format!("/proc/{}/fd", export.0.id());
    let checkout = sandbox.dir.canonicalize().unwrap();
    eventually("it writes in the checkout", || {
        let files = std::fs::read_dir(&open_files).unwrap().flatten();
        files
            .filter_map(|file| std::fs::read_link(file.path()).ok())
            .any(|target| target.parent() == Some(&checkout))
    });

    export.signal("KILL");
    export.wait();

    assert_eq!(sandbox.sh("git status --porcelain --ignored"), "");
}
