//! Converts jobs.

use serde_json::{Value, json};
use shipway_pipeline::support::names::slug;

use super::config::PipelineContext;
use super::output::{Object, set};
use super::section::Section;
use super::variables::Variables;
use super::{artifacts, tasks};

pub const KEYS: [&str; 9] = [
    "tasks",
    "timeout",
    "run_instances",
    "resources",
    "elastic_profile_id",
    "artifacts",
    "tabs",
    "environment_variables",
    "secure_variables",
];
const MAX_INSTANCES: u64 = 1000;

pub fn convert(context: &PipelineContext, outer: &Variables, job: &Section) -> Object {
    if let Some(minutes) = job.text("timeout").filter(|minutes| minutes != "0") {
        job.report_key(
            "timeout",
            &format!(
                "GoCD counts {minutes} minutes without output, and Shipway the total time; set a \
                 `timeout` that the whole job fits in"
            ),
        );
    }
    job.report_key(
        "elastic_profile_id",
        "there are no elastic profiles; use `runs_on` and agents started with `--once`",
    );
    let mut variables = outer.nested(job);
    let mut converted = Object::new();
    let labels: Vec<String> = job.list("resources").iter().map(label).collect();
    set(&mut converted, "runs_on", labels);
    match job.text("run_instances").map(|count| count.parse()) {
        Some(Ok(count @ 1..=MAX_INSTANCES)) => {
            set(
                &mut converted,
                "matrix",
                json!({"GO_JOB_RUN_INDEX": (1..=count).collect::<Vec<_>>()}),
            );
            set(&mut variables.plain, "GO_JOB_RUN_COUNT", count);
        }
        Some(_) => job.report_key(
            "run_instances",
            "the job runs once, not on every agent; use a `matrix` for copies",
        ),
        None => {}
    }
    set(&mut converted, "env", variables.plain);
    set(&mut converted, "secrets", variables.secrets);
    let (fetches, steps) = convert_tasks(context, job);
    set(&mut converted, "fetch", fetches);
    set(&mut converted, "steps", steps);
    converted.extend(artifacts::convert(job));
    converted
}

/// Returns the job's `fetch` and its `steps`, of which there is always at least one.
fn convert_tasks(context: &PipelineContext, job: &Section) -> (Vec<Value>, Vec<Value>) {
    let mut fetches = Vec::new();
    let mut steps = Vec::new();
    for task in job.named_items("tasks") {
        task.report_key(
            "on_cancel",
            "nothing runs after a cancel; the job's processes get TERM, which a script can trap",
        );
        if task.name != "fetch" {
            steps.push(tasks::convert(&task, context.parameters));
            continue;
        }
        if !steps.is_empty() || tasks::condition(&task).is_some() {
            task.report("this fetch happens before the job's first step");
        }
        match artifacts::convert_fetch(context, &task) {
            Ok(converted) => fetches.extend(converted),
            Err(reason) => steps.push(tasks::failing_step(&task, reason)),
        }
    }
    if steps.is_empty() {
        steps.push(json!({"run": "true"}));
    }
    (fetches, steps)
}

fn label(resource: &Section) -> String {
    let name = resource.value();
    let label = slug(&name.split_whitespace().collect::<Vec<_>>().join("-"));
    if label != name {
        resource.report(&format!("the resource `{name}` becomes the label {label}"));
    }
    label
}
