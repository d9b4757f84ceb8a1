//! The JSON that `--json` prints and the API gives. Its fields are a released interface, apart from the store's own.

use serde_json::{Value, json};
use shipway_pipeline::Problem;
use shipway_pipeline::git::Commit;
use shipway_pipeline::model::artifact::{Artifact, Content};
use shipway_pipeline::model::check::{Check, Verdict};
use shipway_pipeline::model::run::{JobRecord, Run, StageRecord};

pub fn run(run: &Run, downstream: &[Run]) -> Value {
    let upstreams = run.inputs.upstreams.iter().map(|upstream| {
        json!({
            "pipeline": upstream.pipeline,
            "number": upstream.number,
            "stage": upstream.stage,
        })
    });
    let sources = run.inputs.sources.iter().map(|source| {
        json!({
            "url": source.url,
            "branch": source.git_ref.label(),
            "revision": source.commit,
            "dir": source.dir,
        })
    });
    let commits = run.inputs.changes.iter().map(commit);
    json!({
        "pipeline": run.pipeline,
        "number": (run.number != 0).then_some(run.number),
        "status": run.status,
        "version": run.version(),
        "tag": run.candidate.as_ref().map(|candidate| &candidate.tag),
        "revision": run.revision(),
        "source_revision": run.source_revision(),
        "released": run.released,
        "purged": run.purged,
        "started_at": run.started_at,
        "finished_at": run.finished_at,
        "started_by": run.inputs.user,
        "reason": run.inputs.reason,
        "params": run.inputs.params,
        "upstream": upstreams.collect::<Vec<_>>(),
        "sources": sources.collect::<Vec<_>>(),
        "commits": commits.collect::<Vec<_>>(),
        "stages": run.stages.iter().map(stage).collect::<Vec<_>>(),
        "checks": checks(&run.checks),
        "error": run.problem.as_ref().map(problem),
        "downstream": downstream.iter().map(|later| self::run(later, &[])).collect::<Vec<_>>(),
    })
}

fn stage(stage: &StageRecord) -> Value {
    json!({
        "name": stage.name,
        "status": stage.status,
        "approved_by": stage.approved_by,
        "jobs": stage.jobs.iter().map(job).collect::<Vec<_>>(),
    })
}

fn job(job: &JobRecord) -> Value {
    let steps = job.steps.iter().map(|step| {
        json!({
            "name": step.name,
            "status": step.status,
            "milliseconds": step.milliseconds,
            "remarks": step.remarks,
        })
    });
    json!({
        "name": job.name,
        "status": job.status,
        "attempts": job.attempts,
        "agent": job.agent,
        "tabs": job.tabs,
        "measures": job.measures,
        "started_at": job.started_at,
        "finished_at": job.finished_at,
        "steps": steps.collect::<Vec<_>>(),
        "error": job.problem.as_ref().map(problem),
    })
}

pub fn checks(checks: &[Check]) -> Value {
    let check = |check: &Check| {
        let (status, mut fields) = match &check.verdict {
            Verdict::Passed(message) => ("passed", json!({"message": message})),
            Verdict::Warning(message) => ("warning", json!({"message": message})),
            Verdict::Skipped(message) => ("skipped", json!({"message": message})),
            Verdict::Failed(found) => ("failed", problem(found)),
        };
        fields["name"] = json!(check.name);
        fields["status"] = json!(status);
        fields
    };
    checks.iter().map(check).collect()
}

pub fn problem(problem: &Problem) -> Value {
    let location = problem.location.as_deref();
    json!({
        "kind": problem.kind,
        "message": problem.message,
        "hint": problem.hint,
        "file": location.map(|location| &location.file),
        "line": location.map(|location| location.line),
        "column": location.and_then(|location| location.column),
    })
}

pub fn artifact(artifact: &Artifact) -> Value {
    let (kind, target) = match &artifact.content {
        Content::File { .. } => ("file", None),
        Content::Link { target } => ("link", Some(target)),
        Content::Folder => ("folder", None),
    };
    let named = |name: &str| (!name.is_empty()).then(|| name.to_owned());
    let (sha256, size) = artifact.file().unzip();
    json!({
        "path": artifact.path,
        "type": kind,
        "size": size,
        "sha256": sha256,
        "target": target,
        "stage": named(&artifact.stage),
        "job": named(&artifact.job),
    })
}

pub fn commit(commit: &Commit) -> Value {
    json!({"revision": commit.id, "author": commit.author, "subject": commit.subject})
}

/// What a command or a request that could not start gives.
pub fn failure(found: &Problem) -> Value {
    json!({"ok": false, "error": problem(found)})
}

/// `4.2s`, `3m 07s` or `2h 05m`; until now if there is no end.
pub fn duration(from: Option<jiff::Timestamp>, to: Option<jiff::Timestamp>) -> String {
    let Some(elapsed) =
        from.map(|from| to.unwrap_or_else(jiff::Timestamp::now).duration_since(from))
    else {
        return String::new();
    };
    match elapsed.as_secs() {
        ..60 => format!("{:.1}s", elapsed.as_secs_f64()),
        seconds @ 60..3600 => format!("{}m {:02}s", seconds / 60, seconds % 60),
        seconds => format!("{}h {:02}m", seconds / 3600, seconds / 60 % 60),
    }
}
