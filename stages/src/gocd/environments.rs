//! Environments. GoCD joins the parts of one that several files define.

use super::Config;
use super::section::Section;

/// Every part of the environment that `pipeline` belongs to.
pub fn of<'a>(config: &Config<'a>, pipeline: &str) -> Vec<Section<'a>> {
    let lists_pipeline = |part: &&Section| {
        let members = part.list("pipelines");
        members.iter().any(|member| member.value() == pipeline)
    };
    let parts = config.environments.iter();
    let names: Vec<&str> = (parts.clone().filter(lists_pipeline))
        .map(|part| part.name)
        .collect();
    parts
        .filter(|part| names.contains(&part.name))
        .copied()
        .collect()
}

pub fn list_differences(config: &Config) {
    let used: Vec<&str> = (config.pipelines.iter())
        .flat_map(|pipeline| of(config, pipeline.name))
        .map(|part| part.name)
        .collect();
    for environment in &config.environments {
        if !used.contains(&environment.name) {
            environment.differs(&format!(
                "the environment {} is left out: none of its pipelines is converted",
                environment.name
            ));
            continue;
        }
        environment.knows(&[
            "pipelines",
            "environment_variables",
            "secure_variables",
            "agents",
        ]);
        environment.differs_at(
            "agents",
            "agents belong to no environment; give them a `--label`, and the jobs `runs_on`",
        );
        for member in environment.list("pipelines") {
            let name = member.value();
            if config.pipeline(&name).is_none() {
                member.differs(&format!(
                    "the pipeline {name} is not converted, so it gets nothing from this environment"
                ));
            }
        }
    }
}
