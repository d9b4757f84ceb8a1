//! Jobs and their tasks.

use serde_json::{Map, Value, json};
use shipway_pipeline::support::names::slug;

use super::pipelines::Variables;
use super::section::Section;
use super::tasks::{step, unconverted, when};
use super::{Config, artifacts, set};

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

pub struct Surrounding<'a> {
    pub config: &'a Config<'a>,
    pub pipeline: &'a Section<'a>,
    /// Those that stay parameters, and so are variables.
    pub parameters: &'a [&'a str],
}

/// A pipeline's jobs, each with the name of its stage.
pub fn of<'a>(pipeline: &Section<'a>) -> Vec<(&'a str, Section<'a>)> {
    let of_stage = |stage: Section<'a>| {
        stage
            .get("jobs")
            .map_or(vec![stage], |jobs| jobs.entries())
            .into_iter()
            .map(move |job| (stage.name, job))
    };
    pipeline
        .named_items("stages")
        .into_iter()
        .flat_map(of_stage)
        .collect()
}

pub fn convert(surrounding: &Surrounding, outer: &Variables, job: &Section) -> Map<String, Value> {
    if let Some(minutes) = job.text("timeout").filter(|minutes| minutes != "0") {
        job.differs_at(
            "timeout",
            &format!(
                "GoCD counts {minutes} minutes without output, and Shipway the total time; set a \
                 `timeout` that the whole job fits in"
            ),
        );
    }
    job.differs_at(
        "elastic_profile_id",
        "there are no elastic profiles; use `runs_on` and agents started with `--once`",
    );
    let (mut variables, mut converted) = (outer.within(job), Map::new());
    set(
        &mut converted,
        "runs_on",
        job.list("resources").iter().map(label).collect::<Vec<_>>(),
    );
    match job.text("run_instances").map(|count| count.parse()) {
        Some(Ok(count @ 1..=MAX_INSTANCES)) => {
            set(
                &mut converted,
                "matrix",
                json!({"GO_JOB_RUN_INDEX": (1..=count).collect::<Vec<_>>()}),
            );
            set(&mut variables.plain, "GO_JOB_RUN_COUNT", count);
        }
        Some(_) => job.differs_at(
            "run_instances",
            "the job runs once, not on every agent; use a `matrix` for copies",
        ),
        None => {}
    }
    set(&mut converted, "env", variables.plain);
    set(&mut converted, "secrets", variables.secrets);
    let (mut fetches, mut steps) = (Vec::new(), Vec::new());
    for task in job.named_items("tasks") {
        task.differs_at(
            "on_cancel",
            "nothing runs after a cancel; the job's processes get TERM, which a script can trap",
        );
        if task.name != "fetch" {
            steps.push(step(&task, surrounding.parameters));
            continue;
        } else if !steps.is_empty() || when(&task).is_some() {
            task.differs("this fetch happens before the job's first step");
        }
        match artifacts::fetches(surrounding, &task) {
            Ok(found) => fetches.extend(found),
            Err(why) => steps.push(unconverted(&task, why)),
        }
    }
    set(&mut converted, "fetch", fetches);
    set(
        &mut converted,
        "steps",
        if steps.is_empty() {
            vec![json!({"run": "true"})]
        } else {
            steps
        },
    );
    converted.extend(artifacts::saved(job));
    converted
}

fn label(resource: &Section) -> String {
    let name = resource.value();
    let label = slug(&name.split_whitespace().collect::<Vec<_>>().join("-"));
    if label != name {
        resource.differs(&format!("the resource `{name}` becomes the label {label}"));
    }
    label
}
