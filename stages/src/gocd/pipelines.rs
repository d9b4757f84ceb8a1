//! Pipelines and their stages.

use serde_json::{Map, Value, json};
use shipway_pipeline::support::names::Variable;

use super::jobs::{self, Surrounding};
use super::section::Section;
use super::{Config, environments, materials, set, timer};

const OF_A_PIPELINE: [&str; 10] = [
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
const OF_A_STAGE: [&str; 7] = [
    "approval",
    "jobs",
    "fetch_materials",
    "clean_workspace",
    "keep_artifacts",
    "environment_variables",
    "secure_variables",
];

/// The variables of one scope, over those of the scopes around it.
#[derive(Default, Clone)]
pub struct Variables {
    /// Only this scope's, as Shipway also lets the narrowest win.
    pub plain: Map<String, Value>,
    pub secrets: Vec<String>,
}

impl Variables {
    pub fn within(&self, scope: &Section) -> Self {
        Self {
            plain: Map::new(),
            secrets: self.secrets.clone(),
        }
        .and(scope)
    }

    fn and(mut self, scope: &Section) -> Self {
        let plain = scope
            .children("environment_variables")
            .into_iter()
            .map(|one| (one, one.value().contains("{{SECRET:")));
        for (variable, is_secret) in plain.chain(
            scope
                .children("secure_variables")
                .into_iter()
                .map(|one| (one, true)),
        ) {
            let name = variable.name;
            self.secrets.retain(|secret| secret != name);
            if let Err(why) = name.parse::<Variable>() {
                variable.differs(&format!("left out: {why}"));
            } else if is_secret {
                variable.differs(&format!(
                    "only GoCD can read {name}; give it to Shipway in its environment, or with \
                     `shipway secret set {name} --pipeline PIPELINE`"
                ));
                self.secrets.push(name.to_owned());
            } else {
                self.plain.insert(name.to_owned(), variable.value().into());
            }
        }
        self
    }
}

pub fn convert(config: &Config, pipeline: &Section) -> Map<String, Value> {
    pipeline.knows(&OF_A_PIPELINE);
    if pipeline
        .text("label_template")
        .is_some_and(|label| !label.eq_ignore_ascii_case("${COUNT}"))
    {
        pipeline.differs_at(
            "label_template",
            "GO_PIPELINE_LABEL is the run's number; `release: {}` gives each run a version",
        );
    }
    let (stages, (sources, upstreams)) = (
        pipeline.named_items("stages"),
        materials::convert(config, pipeline),
    );
    let has_no_material = sources.is_empty() && upstreams.is_empty();
    if has_no_material {
        pipeline.differs(
            "no material is left, so this pipeline builds this repository, and only by hand",
        );
    } else if sources.is_empty() {
        pipeline.differs(
            "its jobs start in the first upstream's checkout, where GoCD's start in an empty \
             folder",
        );
    }
    let is_manual = has_no_material || stages.first().is_some_and(needs_approval);
    let mut variables = Variables::default();
    for environment in environments::of(config, pipeline.name) {
        variables = variables.and(&environment);
        set(
            &mut variables.plain,
            "GO_ENVIRONMENT_NAME",
            environment.name,
        );
    }
    variables = variables.and(pipeline);
    set(
        &mut variables.plain,
        "GO_PIPELINE_GROUP_NAME",
        pipeline.text("group"),
    );
    let parameters = parameters(pipeline);

    let mut converted = Map::new();
    set(&mut converted, "compat", "gocd");
    set(
        &mut converted,
        "first_number",
        config
            .surroundings
            .counters
            .get(pipeline.name)
            .map(|last| last.saturating_add(1)),
    );
    set(&mut converted, "trigger", is_manual.then_some("manual"));
    set(
        &mut converted,
        "schedule",
        pipeline
            .get("timer")
            .and_then(|timer| schedule(&timer, is_manual && !upstreams.is_empty())),
    );
    set(&mut converted, "upstream", upstreams);
    set(&mut converted, "source", sources);
    set(
        &mut converted,
        "concurrency",
        is_locked(pipeline).then_some(1),
    );
    set(&mut converted, "access", operators(&stages));
    set(
        &mut converted,
        "params",
        parameters
            .iter()
            .map(|one| (one.name.to_owned(), json!({"default": one.value()})))
            .collect::<Map<_, _>>(),
    );
    set(&mut converted, "env", variables.plain.clone());
    let names: Vec<&str> = parameters.iter().map(|parameter| parameter.name).collect();
    let surrounding = Surrounding {
        config,
        pipeline,
        parameters: &names,
    };
    set(
        &mut converted,
        "stages",
        stages
            .iter()
            .enumerate()
            .map(|(index, one)| stage(&surrounding, &variables, one, index == 0))
            .collect::<Vec<_>>(),
    );
    super::artifacts::note_clashes(pipeline);
    converted
}

fn needs_approval(stage: &Section) -> bool {
    let Some(approval) = stage.get("approval") else {
        return false;
    };
    let kind = if approval.node.entries().is_empty() {
        Some(approval)
    } else {
        approval.get("type")
    };
    let Some(kind) = kind else {
        approval.differs("this approval has no `type`, and is taken for manual");
        return true;
    };
    kind.word(&["manual", "success", "auto"], "manual") == "manual"
}

fn stage(surrounding: &Surrounding, outer: &Variables, stage: &Section, is_first: bool) -> Value {
    let is_its_own_job = stage.get("jobs").is_none();
    stage.knows(
        &[
            &OF_A_STAGE[..],
            if is_its_own_job { &jobs::KEYS } else { &[] },
        ]
        .concat(),
    );
    if stage.flag("fetch_materials") == Some(false) {
        stage.differs_at("fetch_materials", "the sources are always checked out");
    }
    if stage.flag("clean_workspace") == Some(false) {
        stage.differs_at(
            "clean_workspace",
            "the workspace is always clean; list what should stay under `cache`",
        );
    }
    if stage.flag("keep_artifacts") == Some(true) {
        stage.differs_at(
            "keep_artifacts",
            "no stage is exempt from purging; artifacts stay until the pipeline's `keep` or \
             `shipway gc` purges their run",
        );
    }
    let mut converted = Map::from_iter([("name".to_owned(), json!(stage.name))]);
    if let Some(approval) = stage.get("approval") {
        let only_on_success = approval.flag("allow_only_on_success") == Some(true);
        if !is_first && needs_approval(stage) {
            set(&mut converted, "approval", "manual");
            if !only_on_success {
                approval
                    .differs("this stage can be approved only once those before it have passed");
            }
        }
    }
    if is_its_own_job {
        converted.extend(jobs::convert(surrounding, outer, stage));
    } else {
        let variables = outer.within(stage);
        let job = |job: &Section| {
            job.knows(&jobs::KEYS);
            (
                job.name.to_owned(),
                jobs::convert(surrounding, &variables, job).into(),
            )
        };
        set(&mut converted, "env", variables.plain.clone());
        set(
            &mut converted,
            "jobs",
            stage
                .children("jobs")
                .iter()
                .map(job)
                .collect::<Map<_, _>>(),
        );
    }
    converted.into()
}

fn schedule(timer: &Section, is_promotion: bool) -> Option<String> {
    timer.knows(&["spec", "only_on_changes"]);
    if timer.flag("only_on_changes") == Some(true) {
        timer.differs_at(
            "only_on_changes",
            "a schedule starts a run even if nothing has changed",
        );
    }
    let schedule = timer::schedule(&timer.text("spec").unwrap_or_default());
    timer
        .get("spec")
        .unwrap_or(*timer)
        .differs(match &schedule {
            _ if is_promotion => {
                "the timer is left out: a manual pipeline with an upstream needs a person to \
                 choose its build"
            }
            Some(_) => "the timer's schedule is in UTC, not the server's time zone",
            None => {
                "the timer is left out: cron has nothing like it, as for seconds, years, a range \
                 that wraps around, or Quartz's L, W or #; write a cron `schedule`"
            }
        });
    schedule.filter(|_| !is_promotion)
}

fn is_locked(pipeline: &Section) -> bool {
    let behaviour = pipeline
        .get("lock_behavior")
        .map(|value| value.word(&["none", "lockOnFailure", "unlockWhenFinished"], "none"));
    let locking = pipeline.flag("locking");
    let stays_locked = behaviour == Some("lockOnFailure") || locking == Some(true);
    for key in ["lock_behavior", "locking"].iter().filter(|_| stays_locked) {
        pipeline.differs_at(
            key,
            "runs take turns, but a failed or waiting one does not lock the pipeline",
        );
    }
    stays_locked || behaviour == Some("unlockWhenFinished")
}

/// Those whom every approval lists. No one gains a right that they lacked.
fn operators(stages: &[Section]) -> Option<Value> {
    let mut operators: Option<Vec<String>> = None;
    for approval in stages.iter().filter_map(|stage| stage.get("approval")) {
        if approval.node.as_text().is_some() {
            continue;
        }
        approval.knows(&["type", "users", "roles", "allow_only_on_success"]);
        approval.differs_at(
            "roles",
            "there are no groups of users; list their names in `access.operators`, as until then \
             only admins and listed users may act",
        );
        approval.differs_at(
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

/// The parameters that can stay so: those used only as arguments, where a variable can stand in.
fn parameters<'a>(pipeline: &Section<'a>) -> Vec<Section<'a>> {
    let tasks = jobs::of(pipeline)
        .into_iter()
        .flat_map(|(_, job)| job.named_items("tasks"))
        .filter(|task| task.name == "exec");
    let arguments: Vec<Section> = tasks
        .flat_map(|task| {
            task.list("arguments")
                .into_iter()
                .chain(task.get("command"))
        })
        .collect();
    let scalars = pipeline.node.scalars();
    let can_stay = |parameter: &Section| {
        let reference = format!("#{{{}}}", parameter.name);
        let uses = scalars
            .iter()
            .filter(|(_, text)| text.contains(&reference))
            .count();
        let as_arguments = arguments
            .iter()
            .filter(|argument| {
                argument
                    .node
                    .as_text()
                    .is_some_and(|text| text.contains(&reference))
            })
            .count();
        // It would become a variable, which must hide no other.
        let is_a_key_elsewhere = scalars
            .iter()
            .filter(|(_, text)| *text == parameter.name)
            .count()
            > 1
            || ["PATH", "HOME"].contains(&parameter.name);
        let can_stay = uses == as_arguments
            && !is_a_key_elsewhere
            && parameter.name.parse::<Variable>().is_ok();
        if !can_stay {
            parameter.differs(&format!(
                "the parameter {} is written out wherever it is used, as only a command can take \
                 one",
                parameter.name
            ));
        }
        can_stay
    };
    pipeline
        .children("parameters")
        .into_iter()
        .filter(can_stay)
        .collect()
}
