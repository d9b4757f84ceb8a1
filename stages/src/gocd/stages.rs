//! Converts stages and their approvals.

use serde_json::{Value, json};

use super::config::PipelineContext;
use super::jobs;
use super::output::{Object, set};
use super::section::Section;
use super::variables::Variables;

const STAGE_KEYS: [&str; 7] = [
    "approval",
    "jobs",
    "fetch_materials",
    "clean_workspace",
    "keep_artifacts",
    "environment_variables",
    "secure_variables",
];

pub fn convert(
    context: &PipelineContext,
    outer: &Variables,
    stage: &Section,
    is_first: bool,
) -> Value {
    let is_single_job = stage.get("jobs").is_none();
    let mut known_keys = STAGE_KEYS.to_vec();
    if is_single_job {
        known_keys.extend(jobs::KEYS);
    }
    stage.report_unknown_keys(&known_keys);
    report_workspace_settings(stage);
    let mut converted = Object::new();
    set(&mut converted, "name", stage.name);
    if let Some(approval) = stage.get("approval") {
        let only_on_success = approval.flag("allow_only_on_success") == Some(true);
        // An approval of the first stage becomes the pipeline's manual trigger.
        if !is_first && needs_approval(stage) {
            set(&mut converted, "approval", "manual");
            if !only_on_success {
                approval.report("this stage can be approved only once those before it have passed");
            }
        }
    }
    if is_single_job {
        converted.extend(jobs::convert(context, outer, stage));
        return converted.into();
    }
    let variables = outer.nested(stage);
    let mut converted_jobs = Object::new();
    for job in stage.children("jobs") {
        job.report_unknown_keys(&jobs::KEYS);
        let converted_job = jobs::convert(context, &variables, &job);
        converted_jobs.insert(job.name.to_owned(), converted_job.into());
    }
    set(&mut converted, "env", variables.plain);
    set(&mut converted, "jobs", converted_jobs);
    converted.into()
}

fn report_workspace_settings(stage: &Section) {
    if stage.flag("fetch_materials") == Some(false) {
        stage.report_key("fetch_materials", "the sources are always checked out");
    }
    if stage.flag("clean_workspace") == Some(false) {
        stage.report_key(
            "clean_workspace",
            "the workspace is always clean; list what should stay under `cache`",
        );
    }
    if stage.flag("keep_artifacts") == Some(true) {
        stage.report_key(
            "keep_artifacts",
            "no stage is exempt from purging; artifacts stay until the pipeline's `keep` or \
             `shipway gc` purges their run",
        );
    }
}

pub fn needs_approval(stage: &Section) -> bool {
    let Some(approval) = stage.get("approval") else {
        return false;
    };
    let kind = if approval.node.entries().is_empty() {
        Some(approval)
    } else {
        approval.get("type")
    };
    let Some(kind) = kind else {
        approval.report("this approval has no `type`, and is taken for manual");
        return true;
    };
    kind.word(&["manual", "success", "auto"], "manual") == "manual"
}

/// Returns `access`. Its operators are the users whom every approval lists, so that nobody gains a
/// right that they did not have.
pub fn access(stages: &[Section]) -> Option<Value> {
    let mut operators: Option<Vec<String>> = None;
    for approval in stages.iter().filter_map(|stage| stage.get("approval")) {
        if approval.node.as_text().is_some() {
            continue;
        }
        approval.report_unknown_keys(&["type", "users", "roles", "allow_only_on_success"]);
        approval.report_key(
            "roles",
            "there are no groups of users; list their names in `access.operators`, as until then \
             only admins and listed users may act",
        );
        approval.report_key(
            "users",
            "`access.operators` is for the whole pipeline, and only on a server; it has those \
             whom every stage lists, and if that is no one, only admins may act",
        );
        if approval.get("users").or(approval.get("roles")).is_some() {
            let listed: Vec<String> = approval.list("users").iter().map(Section::value).collect();
            operators
                .get_or_insert(listed.clone())
                .retain(|user| listed.contains(user));
        }
    }
    operators.map(|operators| json!({"operators": operators}))
}
