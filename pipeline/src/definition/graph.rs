//! How the pipelines of a definition depend on each other.

use std::collections::BTreeSet;

use super::{Definition, PathRule, Pipeline, SourceSettings, Stage, Trigger};
use crate::support::names::{Name, Variable};

impl Definition {
    /// The pipelines that `pipeline` names as upstream.
    pub fn parents<'d>(&'d self, pipeline: &'d Pipeline) -> impl Iterator<Item = &'d Pipeline> {
        pipeline
            .upstream
            .iter()
            .filter_map(|upstream| self.find(&upstream.pipeline))
    }

    /// The pipelines that name `name` as upstream.
    pub fn children<'d>(&'d self, name: &'d str) -> impl Iterator<Item = &'d Pipeline> {
        let follows = move |child: &&Pipeline| {
            child
                .upstream
                .iter()
                .any(|upstream| *upstream.pipeline == *name)
        };
        self.pipelines.iter().filter(follows)
    }

    pub fn ancestors<'d>(&'d self, pipeline: &'d Pipeline) -> Vec<&'d Pipeline> {
        reach(pipeline, |found| self.parents(found).collect())
    }

    /// The pipelines that a run of `pipeline` may go on to start by itself.
    pub fn automatic_descendants<'d>(&'d self, pipeline: &'d Pipeline) -> Vec<&'d Pipeline> {
        reach(pipeline, |found| {
            self.children(&found.name)
                .filter(|child| child.trigger != Trigger::Manual)
                .collect()
        })
    }

    /// The secrets of `stages` and of the pipelines that may follow by themselves, each with its user.
    pub fn needed_secrets<'d>(
        &'d self,
        pipeline: &'d Pipeline,
        stages: &'d [Stage],
    ) -> Vec<(Variable, &'d Name)> {
        let is_gated_off = |later: &Pipeline| {
            let mut own = later
                .upstream
                .iter()
                .filter(|upstream| upstream.pipeline == pipeline.name)
                .peekable();
            own.peek().is_some()
                && own.all(|upstream| !stages.iter().any(|stage| stage.name == upstream.stage))
        };
        let later = self
            .automatic_descendants(pipeline)
            .into_iter()
            .filter(|later| !is_gated_off(later));
        let all = [(pipeline, stages)]
            .into_iter()
            .chain(later.map(|later| (later, later.stages_until_gate(0, |_| false))));
        let mut needs: Vec<_> = all
            .flat_map(|(pipeline, stages)| {
                stages
                    .iter()
                    .flat_map(Stage::secrets)
                    .map(|name| (name, &pipeline.name))
            })
            .collect();
        needs.sort();
        needs.dedup();
        needs
    }

    /// The manual pipelines that come next after `pipeline`.
    pub fn promotions_of<'d>(&'d self, pipeline: &'d Pipeline) -> Vec<&'d Pipeline> {
        let onward = |found: &'d Pipeline| match found.trigger == Trigger::Manual
            && found.name != pipeline.name
        {
            true => Vec::new(),
            false => self.children(&found.name).collect(),
        };
        reach(pipeline, onward)
            .into_iter()
            .filter(|found| found.trigger == Trigger::Manual)
            .collect()
    }

    /// The sources whose new commits start `pipeline`. Those that an upstream brings come with it.
    pub fn watched_sources(&self, pipeline: &Pipeline) -> Vec<SourceSettings> {
        let ancestors = self.ancestors(pipeline);
        let inherited: Vec<String> = ancestors
            .iter()
            .flat_map(|ancestor| ancestor.own_sources().into_owned())
            .map(|source| source.repository())
            .collect();
        let mut sources = pipeline.own_sources().into_owned();
        sources.retain(|source| {
            pipeline.trigger != Trigger::Manual && !inherited.contains(&source.repository())
        });
        sources
    }

    /// Where `paths` keep a pipeline from running when it seems that they should not.
    pub fn stalling_paths(&self) -> Vec<String> {
        let mut warnings: Vec<String> = self.pipelines.iter().filter_map(idle_exclusion).collect();
        // The upstreams of a pipeline must agree on one commit.
        for pipeline in self
            .pipelines
            .iter()
            .filter(|one| one.trigger != Trigger::Manual)
        {
            let mut first_seen = std::collections::HashMap::new();
            for other in self.ancestors(pipeline).into_iter().chain([pipeline]) {
                for source in other.own_sources().iter() {
                    let paths = comparable(&source.paths.0);
                    // One with no `paths` that only follows its upstream asks for nothing more.
                    if paths.is_empty() && !other.upstream.is_empty() {
                        continue;
                    }
                    let (first, known) = first_seen
                        .entry(source.repository())
                        .or_insert((&other.name, paths.clone()));
                    if *known != paths
                        && **first != other.name
                        && !(known.is_empty() && other.name == pipeline.name)
                    {
                        warnings.push(format!(
                            "`{first}` and `{}` have different `paths` in one repository, so on a \
                             server a commit that touches only one of them may not reach `{}`; \
                             give both the same",
                            other.name, pipeline.name
                        ));
                    }
                }
            }
        }
        warnings
    }

    /// The pipeline whose candidate the runs of `pipeline` work on.
    pub fn releasing<'d>(&'d self, mut pipeline: &'d Pipeline) -> Option<&'d Pipeline> {
        while pipeline.release.is_none() {
            if !pipeline.sources.is_empty() {
                return None;
            }
            pipeline = self.parents(pipeline).next()?;
        }
        Some(pipeline)
    }

    /// Whether the stage at `index` runs in the same command as its candidate is made, so that the
    /// key is at hand. Later ones, such as a promotion's, must work with only the public key.
    pub fn signs_provenance<'d>(&'d self, mut pipeline: &'d Pipeline, mut index: usize) -> bool {
        loop {
            if pipeline
                .stages
                .iter()
                .take(index + 1)
                .any(|stage| stage.needs_approval)
            {
                return false;
            }
            if pipeline.release.is_some() {
                return true;
            }
            let is_before_a_gate = |upstream: &&Pipeline| {
                upstream.trigger != Trigger::Manual || upstream.release.is_some()
            };
            let (Some(upstream), Some(parent)) =
                (pipeline.upstream.first(), self.parents(pipeline).next())
            else {
                return false;
            };
            if pipeline.trigger == Trigger::Manual
                || !self.ancestors(pipeline).iter().all(is_before_a_gate)
            {
                return false;
            }
            (pipeline, index) = (
                parent,
                parent.stage_index(&upstream.stage).unwrap_or_default(),
            );
        }
    }

    /// Whether a person must act before a build reaches the stage at `index`.
    pub fn is_gated<'d>(&'d self, mut pipeline: &'d Pipeline, mut index: usize) -> bool {
        loop {
            if (pipeline.trigger == Trigger::Manual && pipeline.schedule.is_none())
                || pipeline
                    .stages
                    .iter()
                    .take(index + 1)
                    .any(|stage| stage.needs_approval)
            {
                return true;
            }
            // Only the first upstream brings the candidate; the others may be any passed run.
            let inherits = pipeline.release.is_none() && pipeline.sources.is_empty();
            let (Some(upstream), Some(parent), true) = (
                pipeline.upstream.first(),
                self.parents(pipeline).next(),
                inherits,
            ) else {
                return false;
            };
            (pipeline, index) = (
                parent,
                parent.stage_index(&upstream.stage).unwrap_or_default(),
            );
        }
    }
}

/// The rules as text. Their order matters only between one that excludes and one that does not.
fn comparable(rules: &[PathRule]) -> Vec<BTreeSet<String>> {
    rules
        .chunk_by(|one, next| one.excludes == next.excludes)
        .map(|group| group.iter().map(ToString::to_string).collect())
        .collect()
}

/// A warning for `paths` that start with an exclusion, which later rules make pointless.
fn idle_exclusion(pipeline: &Pipeline) -> Option<String> {
    pipeline.sources.iter().find_map(|source| {
        let first = source.paths.0.first()?;
        let includes_some = source.paths.0.iter().any(|rule| !rule.excludes);
        (first.excludes && includes_some).then(|| {
            format!(
                "`{first}` has no effect in `{}`, as only the `paths` listed after it count; move \
                 it after them, or start the list with `**`",
                pipeline.name
            )
        })
    })
}

/// All that `next` leads to from `start`, nearest first. `start` is among them only in a cycle.
fn reach<'d>(
    start: &'d Pipeline,
    next: impl Fn(&'d Pipeline) -> Vec<&'d Pipeline>,
) -> Vec<&'d Pipeline> {
    let mut seen = std::collections::HashSet::new();
    let mut found = vec![start];
    let mut index = 0;
    while let Some(&pipeline) = found.get(index) {
        found.extend(
            next(pipeline)
                .into_iter()
                .filter(|other| seen.insert(&other.name)),
        );
        index += 1;
    }
    found.split_off(1)
}
