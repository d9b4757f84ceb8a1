//! Converts GoCD's YAML into a `pipeline.yaml`.
//!
//! Anything that has no exact equivalent is reported as a difference, and never silently dropped.

mod artifacts;
mod config;
mod environments;
mod jobs;
mod materials;
mod output;
mod parameters;
mod pipelines;
mod section;
mod stages;
mod tasks;
mod timer;
mod variables;

use shipway_pipeline::support::problem::suggest;
use shipway_pipeline::support::yaml::{self, Node};
use shipway_pipeline::{Problem, Result};

use self::config::Config;
pub use self::config::Surroundings;
use self::section::{Differences, Section};

const LATEST_FORMAT: u32 = 10;

pub struct Conversion {
    pub definition: String,
    /// What has no exact equivalent, each with its file and line.
    pub differences: Vec<Problem>,
}

/// Converts `files`, which are pairs of a name and a text.
pub fn convert(files: &[(String, String)], surroundings: &Surroundings) -> Result<Conversion> {
    let documents = files
        .iter()
        .map(|(file, text)| yaml::parse(text).map_err(|error| error.in_file(file)))
        .collect::<Result<Vec<Node>>>()?;
    let differences = Differences::default();
    let mut config = Config {
        pipelines: Vec::new(),
        environments: Vec::new(),
        surroundings,
    };
    for ((file, _), document) in files.iter().zip(&documents) {
        add_file(
            &mut config,
            file,
            Section::root(file, document, &differences),
        )?;
    }
    check_counters(&config)?;
    if config.pipelines.is_empty() {
        let reason = differences.take_sorted().pop();
        return Err(reason.unwrap_or_else(|| Problem::usage("these files hold no pipeline")));
    }
    environments::report_differences(&config);
    let mut converted: Vec<_> = config
        .pipelines
        .iter()
        .map(|pipeline| (pipeline.name, pipelines::convert(&config, pipeline)))
        .collect();
    // `shipway run` starts the first pipeline, so that should be one without an upstream.
    converted.sort_by_key(|(_, pipeline)| pipeline.contains_key("upstream"));
    let differences = differences.take_sorted();
    Ok(Conversion {
        definition: output::render(converted, &differences),
        differences,
    })
}

/// Adds the pipelines and environments of one file to `config`.
fn add_file<'a>(config: &mut Config<'a>, file: &str, root: Section<'a>) -> Result<()> {
    if root.get("pipelines").or(root.get("environments")).is_none() {
        return Err(Problem::usage(
            "this is not GoCD's YAML: it has neither `pipelines` nor `environments`",
        )
        .at(file, 1)
        .hint("give `*.gocd.yaml` files; GoCD can export a pipeline as one"));
    }
    root.report_unknown_keys(&["format_version", "pipelines", "environments", "common"]);
    if let Some(version) = root.text("format_version")
        && !matches!(version.parse(), Ok(1..=LATEST_FORMAT))
    {
        root.report_key(
            "format_version",
            &format!("{version} is not known, and is read as {LATEST_FORMAT}"),
        );
    }
    config.environments.extend(root.children("environments"));
    for pipeline in root.children("pipelines") {
        let name = pipeline.name;
        if config.pipeline(name).is_some() {
            return Err(
                Problem::usage(format!("the pipeline {name} is defined twice"))
                    .at(file, pipeline.line)
                    .hint("give each file once"),
            );
        }
        if pipeline.list("stages").is_empty() {
            let place = pipeline.get("template").unwrap_or(pipeline);
            place.report(&format!(
                "the pipeline {name} is left out: its stages are not in the file; copy them in \
                 from the template"
            ));
        } else {
            config.pipelines.push(pipeline.with_own_parameters());
        }
    }
    Ok(())
}

fn check_counters(config: &Config) -> Result<()> {
    for name in config.surroundings.counters.keys() {
        if config.pipeline(name).is_none() {
            let known = config.pipelines.iter().map(|pipeline| pipeline.name);
            return Err(
                Problem::usage(format!("there is no pipeline {name} for `--counter`"))
                    .hint(suggest(name, known)),
            );
        }
    }
    Ok(())
}
