//! Finds the environment of a pipeline. Several files may each define a part of one environment.

use super::config::Config;
use super::section::Section;

/// Every part of the environment that `pipeline` belongs to.
pub fn of<'a>(config: &Config<'a>, pipeline: &str) -> Vec<Section<'a>> {
    let lists_pipeline = |part: &&Section| {
        let members = part.list("pipelines");
        members.iter().any(|member| member.value() == pipeline)
    };
    let parts = config.environments.iter();
    let names: Vec<&str> = parts
        .clone()
        .filter(lists_pipeline)
        .map(|part| part.name)
        .collect();
    parts
        .filter(|part| names.contains(&part.name))
        .copied()
        .collect()
}

pub fn report_differences(config: &Config) {
    let used: Vec<&str> = config
        .pipelines
        .iter()
        .flat_map(|pipeline| of(config, pipeline.name))
        .map(|part| part.name)
        .collect();
    for environment in &config.environments {
        if !used.contains(&environment.name) {
            environment.report(&format!(
                "the environment {} is left out: none of its pipelines is converted",
                environment.name
            ));
            continue;
        }
        environment.report_unknown_keys(&[
            "pipelines",
            "environment_variables",
            "secure_variables",
            "agents",
        ]);
        environment.report_key(
            "agents",
            "agents belong to no environment; give them a `--label`, and the jobs `runs_on`",
        );
        for member in environment.list("pipelines") {
            let name = member.value();
            if config.pipeline(&name).is_none() {
                member.report(&format!(
                    "the pipeline {name} is not converted, so it gets nothing from this environment"
                ));
            }
        }
    }
}
