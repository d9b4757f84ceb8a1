//! Jobs and their tasks.

use serde_json::{Map, Value, json};
use shipway_pipeline::names::slug;

use super::pipelines::Variables;
use super::section::Section;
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
const OF_ANY_TASK: [&str; 3] = ["run_if", "on_cancel", "working_directory"];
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

/// A step that fails, so that a build cannot pass without the work.
fn unconverted(task: &Section, why: &str) -> Value {
    task.differs(&format!("{why}; a step that fails stands in its place"));
    json!({
        "name": format!("unconverted {} task", task.name),
        "run": "echo 'Replace this step: see the top of pipeline.yaml' >&2; exit 1",
    })
}

fn step(task: &Section, parameters: &[&str]) -> Value {
    let knows = |own: &[&str]| task.knows(&[own, &OF_ANY_TASK].concat());
    let command: Value = match task.name {
        "exec" if task.text("command").is_none() => {
            return unconverted(task, "this task has no command");
        }
        "script" if task.is_nested() => return unconverted(task, "this script is not text"),
        "exec" => {
            knows(&["command", "arguments"]);
            exec(
                &task
                    .get("command")
                    .into_iter()
                    .chain(task.list("arguments"))
                    .collect::<Vec<_>>(),
                parameters,
            )
        }
        // Not `run`'s own shell, which stops at the first failure.
        "script" => {
            let script = task.value();
            let first = script.lines().next().unwrap_or_default();
            if first.starts_with("#!") && !first.contains("sh") {
                task.differs("a script goes to bash, whatever its first line names");
            }
            json!(["bash", "-c", script])
        }
        tool @ ("ant" | "rake" | "nant") => {
            knows(&["build_file", "target", "nant_path"]);
            let program = task
                .text("nant_path")
                .map_or(tool.to_owned(), |folder| format!("{folder}/nant"));
            let file = task.text("build_file").map_or(Vec::new(), |file| {
                if tool == "nant" {
                    vec![format!("-buildfile:{file}")]
                } else {
                    vec!["-f".to_owned(), file]
                }
            });
            let targets = task.text("target").unwrap_or_default();
            [program]
                .into_iter()
                .chain(file)
                .chain(targets.split_whitespace().map(str::to_owned))
                .collect()
        }
        other => return unconverted(task, &format!("a `{other}` task has no equivalent")),
    };
    let mut step = Map::from_iter([("run".to_owned(), command)]);
    set(&mut step, "dir", task.text("working_directory"));
    set(&mut step, "when", when(task));
    step.into()
}

/// `None` for the default, which is to run while all has passed.
fn when(task: &Section) -> Option<&'static str> {
    match task
        .get("run_if")?
        .word(&["passed", "failed", "any"], "passed")
    {
        "any" => Some("always"),
        "failed" => Some("failed"),
        _ => None,
    }
}

/// A line for the shell where that is the same and reads better, or where it takes a parameter.
fn exec(words: &[Section], parameters: &[&str]) -> Value {
    let is_plain = |text: &str| {
        text.chars()
            .all(|c| c.is_ascii_alphanumeric() || "-_./:=,+@".contains(c))
    };
    let texts: Vec<String> = words.iter().map(Section::value).collect();
    let stays = |name: &&str| parameters.contains(name);
    let takes_a_parameter = words
        .iter()
        .flat_map(Section::pieces)
        .any(|(_, name)| name.filter(stays).is_some());
    if !takes_a_parameter && !texts.iter().all(|text| is_plain(text) && !text.is_empty()) {
        return json!(texts);
    }
    let piece = |(text, name): (String, Option<&str>)| match name.filter(stays) {
        Some(name) => format!("\"${name}\""),
        None if is_plain(&text) => text,
        None => format!("'{}'", text.replace('\'', r"'\''")),
    };
    let word = |word: &Section| {
        Some(word.pieces().into_iter().map(piece).collect::<String>())
            .filter(|word| !word.is_empty())
            .unwrap_or_else(|| "''".to_owned())
    };
    words.iter().map(word).collect::<Vec<_>>().join(" ").into()
}
