//! Warns of `paths` that keep a pipeline from running when its author probably expects it to run.

use std::collections::{BTreeSet, HashMap};

use super::path_filter::PathRule;
use super::pipeline::{Definition, Pipeline};
use super::settings::Trigger;

pub fn path_warnings(definition: &Definition) -> Vec<String> {
    let pipelines = &definition.pipelines;
    let mut warnings: Vec<String> = pipelines.iter().filter_map(useless_exclusion).collect();
    for pipeline in pipelines {
        if pipeline.trigger != Trigger::Manual {
            warnings.extend(mismatched_paths(definition, pipeline));
        }
    }
    warnings
}

/// Warns of `paths` that start with an exclusion, which has no effect if an inclusion follows.
fn useless_exclusion(pipeline: &Pipeline) -> Option<String> {
    for source in &pipeline.sources {
        let rules = &source.paths.0;
        if let Some(first) = rules.first()
            && first.excludes
            && rules.iter().any(|rule| !rule.excludes)
        {
            return Some(format!(
                "`{first}` has no effect in `{}`, as only the `paths` listed after it count; move \
                 it after them, or start the list with `**`",
                pipeline.name
            ));
        }
    }
    None
}

/// The upstreams of a pipeline must agree on one commit, which different `paths` can prevent.
fn mismatched_paths(definition: &Definition, pipeline: &Pipeline) -> Vec<String> {
    let mut warnings = Vec::new();
    let mut first_seen = HashMap::new();
    for other in definition.ancestors(pipeline).into_iter().chain([pipeline]) {
        for source in other.own_sources().iter() {
            let paths = normalize(&source.paths.0);
            // A pipeline without `paths` that follows an upstream adds no restriction.
            if paths.is_empty() && !other.upstream.is_empty() {
                continue;
            }
            let (first, first_paths) = first_seen
                .entry(source.repository())
                .or_insert((&other.name, paths.clone()));
            let only_narrows_upstream = first_paths.is_empty() && other.name == pipeline.name;
            if *first_paths != paths && **first != other.name && !only_narrows_upstream {
                warnings.push(format!(
                    "`{first}` and `{}` have different `paths` in one repository, so on a server \
                     a commit that touches only one of them may not reach `{}`; give both the \
                     same",
                    other.name, pipeline.name
                ));
            }
        }
    }
    warnings
}

/// Returns the rules in a comparable form. Order matters only between exclusions and inclusions.
fn normalize(rules: &[PathRule]) -> Vec<BTreeSet<String>> {
    rules
        .chunk_by(|one, next| one.excludes == next.excludes)
        .map(|group| group.iter().map(ToString::to_string).collect())
        .collect()
}
