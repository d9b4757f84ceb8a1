//! Converts a pipeline's own settings.

use serde_json::{Value, json};

use super::config::{Config, PipelineContext};
use super::output::{Object, set};
use super::section::Section;
use super::variables::Variables;
use super::{artifacts, environments, materials, parameters, stages, timer};

const PIPELINE_KEYS: [&str; 10] = [
    "group",
    "label_template",
    "lock_behavior",
    "locking",
    "parameters",
    "timer",
    "materials",
    "stages",
    "environment_variables",
    "secure_variables",
];

pub fn convert(config: &Config, pipeline: &Section) -> Object {
    pipeline.report_unknown_keys(&PIPELINE_KEYS);
    if pipeline
        .text("label_template")
        .is_some_and(|label| !label.eq_ignore_ascii_case("${COUNT}"))
    {
        pipeline.report_key(
            "label_template",
            "GO_PIPELINE_LABEL is the run's number; `release: {}` gives each run a version",
        );
    }
    let stages = pipeline.named_items("stages");
    let (sources, upstreams) = materials::convert(config, pipeline);
    let has_no_material = sources.is_empty() && upstreams.is_empty();
    if has_no_material {
        pipeline.report(
            "no material is left, so this pipeline builds this repository, and only by hand",
        );
    } else if sources.is_empty() {
        pipeline.report(
            "its jobs start in the first upstream's checkout, where GoCD's start in an empty \
             folder",
        );
    }
    let is_manual = has_no_material || stages.first().is_some_and(stages::needs_approval);
    let is_promotion = is_manual && !upstreams.is_empty();
    let last_counter = config.surroundings.counters.get(pipeline.name);
    let schedule = pipeline
        .get("timer")
        .and_then(|timer| schedule(&timer, is_promotion));
    let variables = variables(config, pipeline);
    let parameters = parameters::convertible(pipeline);
    let defaults: Object = parameters
        .iter()
        .map(|parameter| {
            (
                parameter.name.to_owned(),
                json!({"default": parameter.value()}),
            )
        })
        .collect();
    let names: Vec<&str> = parameters.iter().map(|parameter| parameter.name).collect();
    let context = PipelineContext {
        config,
        pipeline,
        parameters: &names,
    };
    let converted_stages: Vec<Value> = stages
        .iter()
        .enumerate()
        .map(|(index, stage)| stages::convert(&context, &variables, stage, index == 0))
        .collect();
    artifacts::report_clashes(pipeline);

    let mut converted = Object::new();
    set(&mut converted, "compat", "gocd");
    set(
        &mut converted,
        "first_number",
        last_counter.map(|last| last.saturating_add(1)),
    );
    set(&mut converted, "trigger", is_manual.then_some("manual"));
    set(&mut converted, "schedule", schedule);
    set(&mut converted, "upstream", upstreams);
    set(&mut converted, "source", sources);
    set(
        &mut converted,
        "concurrency",
        is_locked(pipeline).then_some(1),
    );
    set(&mut converted, "access", stages::access(&stages));
    set(&mut converted, "params", defaults);
    set(&mut converted, "env", variables.plain);
    set(&mut converted, "stages", converted_stages);
    converted
}

/// Returns the variables of the pipeline's environments, overridden by its own.
fn variables(config: &Config, pipeline: &Section) -> Variables {
    let mut variables = Variables::default();
    for environment in environments::of(config, pipeline.name) {
        variables.add_all(&environment);
        set(
            &mut variables.plain,
            "GO_ENVIRONMENT_NAME",
            environment.name,
        );
    }
    variables.add_all(pipeline);
    set(
        &mut variables.plain,
        "GO_PIPELINE_GROUP_NAME",
        pipeline.text("group"),
    );
    variables
}

fn schedule(timer: &Section, is_promotion: bool) -> Option<String> {
    timer.report_unknown_keys(&["spec", "only_on_changes"]);
    if timer.flag("only_on_changes") == Some(true) {
        timer.report_key(
            "only_on_changes",
            "a schedule starts a run even if nothing has changed",
        );
    }
    let schedule = timer::to_cron(&timer.text("spec").unwrap_or_default());
    let place = timer.get("spec").unwrap_or(*timer);
    if is_promotion {
        place.report(
            "the timer is left out: a manual pipeline with an upstream needs a person to choose \
             its build",
        );
        return None;
    }
    if schedule.is_some() {
        place.report("the timer's schedule is in UTC, not the server's time zone");
    } else {
        place.report(
            "the timer is left out: cron has nothing like it, as for seconds, years, a range that \
             wraps around, or Quartz's L, W or #; write a cron `schedule`",
        );
    }
    schedule
}

fn is_locked(pipeline: &Section) -> bool {
    let behaviour = pipeline
        .get("lock_behavior")
        .map(|value| value.word(&["none", "lockOnFailure", "unlockWhenFinished"], "none"));
    let locking = pipeline.flag("locking");
    let stays_locked = behaviour == Some("lockOnFailure") || locking == Some(true);
    if stays_locked {
        for key in ["lock_behavior", "locking"] {
            pipeline.report_key(
                key,
                "runs take turns, but a failed or waiting one does not lock the pipeline",
            );
        }
    }
    stays_locked || behaviour == Some("unlockWhenFinished")
}
