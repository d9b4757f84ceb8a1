//! Converting GoCD's YAML into a `pipeline.yaml`. What has no exact equivalent is listed, never just dropped.

mod artifacts;
mod environments;
mod jobs;
mod materials;
mod pipelines;
mod section;
mod tasks;
mod timer;

use std::collections::BTreeMap;

use serde_json::{Map, Value};
use shipway_pipeline::support::problem::suggest;
use shipway_pipeline::support::yaml::{self, Node};
use shipway_pipeline::{Problem, Result};

use self::section::{Differences, Section};

const LATEST_FORMAT: u32 = 10;

pub struct Conversion {
    pub definition: String,
    /// Each has the file and line that it is about.
    pub differences: Vec<Problem>,
}

/// The checkout that the definition is for.
#[derive(Default)]
pub struct Surroundings {
    /// The URLs of its remotes. A material with one of them is "this repository".
    pub urls: Vec<String>,
    pub branch: Option<String>,
    /// The last counter that GoCD gave each pipeline.
    pub counters: BTreeMap<String, u64>,
}

/// All the pipelines and environments of all the files.
struct Config<'a> {
    pipelines: Vec<Section<'a>>,
    environments: Vec<Section<'a>>,
    surroundings: &'a Surroundings,
}

impl<'a> Config<'a> {
    fn pipeline(&self, name: &str) -> Option<&Section<'a>> {
        self.pipelines.iter().find(|pipeline| pipeline.name == name)
    }
}

/// `files` are names with their texts.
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
        let root = Section::root(file, document, &differences);
        if root.get("pipelines").or(root.get("environments")).is_none() {
            return Err(Problem::usage(
                "this is not GoCD's YAML: it has neither `pipelines` nor `environments`",
            )
            .at(file, 1)
            .hint("give `*.gocd.yaml` files; GoCD can export a pipeline as one"));
        }
        root.knows(&["format_version", "pipelines", "environments", "common"]);
        if let Some(version) = root.text("format_version")
            && !matches!(version.parse(), Ok(1..=LATEST_FORMAT))
        {
            root.differs_at(
                "format_version",
                &format!("{version} is not known, and is read as {LATEST_FORMAT}"),
            );
        }
        config.environments.extend(root.children("environments"));
        for pipeline in root.children("pipelines") {
            if config.pipeline(pipeline.name).is_some() {
                return Err(Problem::usage(format!(
                    "the pipeline {} is defined twice",
                    pipeline.name
                ))
                .at(file, pipeline.line)
                .hint("give each file once"));
            } else if pipeline.list("stages").is_empty() {
                pipeline
                    .get("template")
                    .unwrap_or(pipeline)
                    .differs(&format!(
                        "the pipeline {} is left out: its stages are not in the file; copy them \
                         in from the template",
                        pipeline.name
                    ));
            } else {
                config.pipelines.push(pipeline.with_own_parameters());
            }
        }
    }
    if let Some(name) = surroundings
        .counters
        .keys()
        .find(|name| config.pipeline(name).is_none())
    {
        return Err(
            Problem::usage(format!("there is no pipeline {name} for `--counter`")).hint(suggest(
                name,
                config.pipelines.iter().map(|pipeline| pipeline.name),
            )),
        );
    } else if config.pipelines.is_empty() {
        return Err(differences
            .sorted()
            .pop()
            .unwrap_or_else(|| Problem::usage("these files hold no pipeline")));
    }
    environments::list_differences(&config);
    let mut converted: Vec<(&str, Map<String, Value>)> = config
        .pipelines
        .iter()
        .map(|pipeline| (pipeline.name, pipelines::convert(&config, pipeline)))
        .collect();
    // `shipway run` starts the first.
    converted.sort_by_key(|(_, pipeline)| pipeline.contains_key("upstream"));
    let differences = differences.sorted();
    let mut definition = String::from(
        "# Converted from GoCD. Each job starts in a clean workspace; `cache` keeps paths from \
         run to run.\n",
    );
    if !differences.is_empty() {
        definition += "#\n# Without an exact equivalent:\n";
        definition.extend(differences.iter().map(|difference| {
            format!(
                "#   {}\n",
                difference.to_string().replace(char::is_control, " ")
            )
        }));
    }
    let blocks: Vec<String> = converted
        .into_iter()
        .map(|(name, pipeline)| yaml::to_yaml(&serde_json::json!({name: pipeline}), 2))
        .collect();
    Ok(Conversion {
        definition: format!("{definition}pipelines:\n{}", blocks.join("\n")),
        differences,
    })
}

/// Sets `key`, unless the value is empty.
fn set(map: &mut Map<String, Value>, key: &str, value: impl Into<Value>) {
    let value = value.into();
    if !(value.is_null()
        || value.as_array().is_some_and(Vec::is_empty)
        || value.as_object().is_some_and(Map::is_empty))
    {
        map.insert(key.to_owned(), value);
    }
}
