//! The pipelines and environments of all the GoCD files, and where they will be used.

use std::collections::BTreeMap;

use super::section::Section;

/// The checkout that the definition is for.
#[derive(Default)]
pub struct Surroundings {
    /// The URLs of its remotes. A material with one of them is "this repository".
    pub urls: Vec<String>,
    pub branch: Option<String>,
    /// The last counter that GoCD gave each pipeline.
    pub counters: BTreeMap<String, u64>,
}

pub struct Config<'a> {
    pub pipelines: Vec<Section<'a>>,
    pub environments: Vec<Section<'a>>,
    pub surroundings: &'a Surroundings,
}

impl<'a> Config<'a> {
    pub fn pipeline(&self, name: &str) -> Option<&Section<'a>> {
        self.pipelines.iter().find(|pipeline| pipeline.name == name)
    }
}

/// The pipeline whose stages and jobs are being converted.
pub struct PipelineContext<'a> {
    pub config: &'a Config<'a>,
    pub pipeline: &'a Section<'a>,
    /// The parameters that remain parameters. Commands read them as variables.
    pub parameters: &'a [&'a str],
}

/// Returns a pipeline's jobs, each with its stage's name. A stage without `jobs` is a single job.
pub fn jobs_of<'a>(pipeline: &Section<'a>) -> Vec<(&'a str, Section<'a>)> {
    let mut all = Vec::new();
    for stage in pipeline.named_items("stages") {
        let jobs = stage.get("jobs").map_or(vec![stage], |jobs| jobs.entries());
        all.extend(jobs.into_iter().map(|job| (stage.name, job)));
    }
    all
}
