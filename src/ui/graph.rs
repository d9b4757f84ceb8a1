//! The pipelines of a definition, drawn as a tree. A fan-in is drawn in full under its last upstream.

use std::collections::HashMap;

use console::style;
use shipway_pipeline::definition::{Definition, Pipeline, Stage, Trigger};

pub fn draw(definition: &Definition) -> String {
    let mut drawing = Drawing {
        definition,
        lines: Vec::new(),
        arrivals: HashMap::new(),
    };
    for root in definition
        .pipelines
        .iter()
        .filter(|pipeline| pipeline.upstream.is_empty())
    {
        drawing.lines.push(node(root));
        drawing.children(root, "");
    }
    drawing.lines.join("\n")
}

struct Drawing<'d> {
    definition: &'d Definition,
    lines: Vec<String>,
    /// How many of each pipeline's upstreams have been drawn.
    arrivals: HashMap<&'d str, usize>,
}

impl<'d> Drawing<'d> {
    fn children(&mut self, parent: &'d Pipeline, indent: &str) {
        let children = self.definition.children(&parent.name);
        let mut edges: Vec<_> = children
            .flat_map(|child| {
                child
                    .upstream
                    .iter()
                    .filter(|upstream| upstream.pipeline == parent.name)
                    .map(move |upstream| (upstream, child))
            })
            .collect();
        edges.sort_by_key(|(upstream, _)| parent.stage_index(&upstream.stage));
        for (index, (upstream, child)) in edges.iter().enumerate() {
            let (branch, below) = if index + 1 == edges.len() {
                ("└─", "   ")
            } else {
                ("├─", "│  ")
            };
            let edge = style(format!("{indent}{branch} after {} ─▶", upstream.stage)).dim();
            let arrivals = self.arrivals.entry(&child.name).or_default();
            *arrivals += 1;
            if *arrivals < child.upstream.len() {
                self.lines.push(format!(
                    "{edge} {} {}",
                    child.name,
                    style("(joins below)").dim()
                ));
            } else {
                self.lines.push(format!("{edge} {}", node(child)));
                self.children(child, &format!("{indent}{below}"));
            }
        }
    }
}

fn node(pipeline: &Pipeline) -> String {
    let stage = |stage: &Stage| {
        let gate = if stage.needs_approval {
            "(approval) "
        } else {
            ""
        };
        let jobs = if stage.jobs.len() > 1 {
            format!(" ×{}", stage.jobs.len())
        } else {
            String::new()
        };
        format!("{gate}{}{jobs}", stage.name)
    };
    let traits = [
        (pipeline.release.is_some(), "release"),
        (pipeline.trigger == Trigger::Manual, "manual"),
        (pipeline.trigger == Trigger::Continuous, "continuous"),
        (pipeline.upstream.len() > 1, "fan-in"),
    ];
    let traits: Vec<&str> = traits
        .into_iter()
        .filter(|(applies, _)| *applies)
        .map(|(_, name)| name)
        .collect();
    let traits = if traits.is_empty() {
        String::new()
    } else {
        format!(" [{}]", traits.join(", "))
    };
    format!(
        "{}{}: {}",
        style(&pipeline.name).bold(),
        style(traits).yellow(),
        pipeline
            .stages
            .iter()
            .map(stage)
            .collect::<Vec<_>>()
            .join(" → ")
    )
}
