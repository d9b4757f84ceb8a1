//! Queries about how the pipelines of a definition depend on each other.

use std::collections::HashSet;

use super::pipeline::{Definition, Pipeline, Stage};
use super::settings::{SourceSettings, Trigger};
use crate::support::names::{Name, Variable};

impl Definition {
    /// Returns the pipelines that `pipeline` names as upstream.
    pub fn parents<'d>(&'d self, pipeline: &'d Pipeline) -> impl Iterator<Item = &'d Pipeline> {
        pipeline
            .upstream
            .iter()
            .filter_map(|upstream| self.find(&upstream.pipeline))
    }

    /// Returns the pipelines that name `name` as upstream.
    pub fn children<'d>(&'d self, name: &'d str) -> impl Iterator<Item = &'d Pipeline> {
        self.pipelines.iter().filter(move |child| {
            child
                .upstream
                .iter()
                .any(|upstream| *upstream.pipeline == *name)
        })
    }

    /// Returns all direct and indirect upstream pipelines, nearest first.
    pub fn ancestors<'d>(&'d self, pipeline: &'d Pipeline) -> Vec<&'d Pipeline> {
        reachable(pipeline, |found| self.parents(found).collect())
    }

    /// Returns the pipelines that a run of `pipeline` may start, directly or indirectly.
    pub fn automatic_descendants<'d>(&'d self, pipeline: &'d Pipeline) -> Vec<&'d Pipeline> {
        reachable(pipeline, |found| {
            self.children(&found.name)
                .filter(|child| child.trigger != Trigger::Manual)
                .collect()
        })
    }

    /// Returns the secrets of `stages` and of the pipelines that they may start automatically,
    /// each with the name of the pipeline that uses it.
    pub fn needed_secrets<'d>(
        &'d self,
        pipeline: &'d Pipeline,
        stages: &'d [Stage],
    ) -> Vec<(Variable, &'d Name)> {
        let mut users = vec![(pipeline, stages)];
        for descendant in self.automatic_descendants(pipeline) {
            if !waits_only_for_other_stages(descendant, pipeline, stages) {
                users.push((descendant, descendant.stages_until_gate(0, |_| false)));
            }
        }
        let mut needed = Vec::new();
        for (user, stages) in users {
            for secret in stages.iter().flat_map(Stage::secrets) {
                needed.push((secret, &user.name));
            }
        }
        needed.sort();
        needed.dedup();
        needed
    }

    /// Returns the first manual pipeline on each path downstream of `pipeline`.
    pub fn promotions_of<'d>(&'d self, pipeline: &'d Pipeline) -> Vec<&'d Pipeline> {
        let mut found = reachable(pipeline, |found| {
            if found.trigger == Trigger::Manual && found.name != pipeline.name {
                Vec::new()
            } else {
                self.children(&found.name).collect()
            }
        });
        found.retain(|found| found.trigger == Trigger::Manual);
        found
    }

    /// Returns the sources whose new commits start `pipeline`. A source that an upstream also has
    /// is left out, since its commits arrive through that upstream.
    pub fn watched_sources(&self, pipeline: &Pipeline) -> Vec<SourceSettings> {
        if pipeline.trigger == Trigger::Manual {
            return Vec::new();
        }
        let inherited: Vec<String> = self
            .ancestors(pipeline)
            .iter()
            .flat_map(|ancestor| ancestor.own_sources().into_owned())
            .map(|source| source.repository())
            .collect();
        let mut sources = pipeline.own_sources().into_owned();
        sources.retain(|source| !inherited.contains(&source.repository()));
        sources
    }

    /// Returns the pipeline whose release candidate the runs of `pipeline` work on.
    pub fn releasing<'d>(&'d self, mut pipeline: &'d Pipeline) -> Option<&'d Pipeline> {
        while pipeline.release.is_none() {
            if !pipeline.sources.is_empty() {
                return None;
            }
            pipeline = self.parents(pipeline).next()?;
        }
        Some(pipeline)
    }

    /// Whether the stage at `index` runs in the command that creates its candidate, and so has the
    /// signing key. Later stages, such as a promotion's, must work with only the public key.
    pub fn signs_provenance<'d>(&'d self, mut pipeline: &'d Pipeline, mut index: usize) -> bool {
        let is_manual_gate =
            |other: &&Pipeline| other.trigger == Trigger::Manual && other.release.is_none();
        loop {
            if pipeline.needs_approval_up_to(index) {
                return false;
            }
            if pipeline.release.is_some() {
                return true;
            }
            if pipeline.trigger == Trigger::Manual
                || self.ancestors(pipeline).iter().any(is_manual_gate)
            {
                return false;
            }
            let Some((parent, parent_index)) = self.first_upstream(pipeline) else {
                return false;
            };
            pipeline = parent;
            index = parent_index;
        }
    }

    /// Whether a person must act before a build reaches the stage at `index`.
    pub fn is_gated<'d>(&'d self, mut pipeline: &'d Pipeline, mut index: usize) -> bool {
        loop {
            let starts_manually =
                pipeline.trigger == Trigger::Manual && pipeline.schedule.is_none();
            if starts_manually || pipeline.needs_approval_up_to(index) {
                return true;
            }
            let inherits_candidate = pipeline.release.is_none() && pipeline.sources.is_empty();
            if !inherits_candidate {
                return false;
            }
            // Only the first upstream supplies the candidate. The others may be any passed run.
            let Some((parent, parent_index)) = self.first_upstream(pipeline) else {
                return false;
            };
            pipeline = parent;
            index = parent_index;
        }
    }

    /// Returns the first upstream's pipeline, and the index of its stage.
    fn first_upstream(&self, pipeline: &Pipeline) -> Option<(&Pipeline, usize)> {
        let upstream = pipeline.upstream.first()?;
        let parent = self.find(&upstream.pipeline)?;
        Some((parent, parent.stage_index(&upstream.stage)?))
    }
}

/// Whether `child` depends directly on `parent`, but on none of its `stages`.
fn waits_only_for_other_stages(child: &Pipeline, parent: &Pipeline, stages: &[Stage]) -> bool {
    let awaited: Vec<&Name> = child
        .upstream
        .iter()
        .filter(|upstream| upstream.pipeline == parent.name)
        .map(|upstream| &upstream.stage)
        .collect();
    !awaited.is_empty() && !stages.iter().any(|stage| awaited.contains(&&stage.name))
}

/// A breadth-first search from `start`, which is in the result only if it is part of a cycle.
fn reachable<'d>(
    start: &'d Pipeline,
    neighbours: impl Fn(&'d Pipeline) -> Vec<&'d Pipeline>,
) -> Vec<&'d Pipeline> {
    let mut seen = HashSet::new();
    let mut found = vec![start];
    let mut index = 0;
    while let Some(&pipeline) = found.get(index) {
        for neighbour in neighbours(pipeline) {
            if seen.insert(&neighbour.name) {
                found.push(neighbour);
            }
        }
        index += 1;
    }
    found.split_off(1)
}
