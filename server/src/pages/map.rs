//! The value stream map: a run's commits and upstream runs, and what has run or could run downstream.

use maud::{Markup, html};
use shipway_pipeline::Result;
use shipway_pipeline::definition::Definition;
use shipway_pipeline::model::run::{Run, Status};
use shipway_pipeline::store::Store;

use super::parts;
use crate::links::path_of;

const WIDTH: usize = 196;
const HEIGHT: usize = 62;
const COLUMN_STEP: usize = WIDTH + 52;
const ROW_STEP: usize = HEIGHT + 16;
const MARGIN: usize = 4;
const MAX_LABEL_LENGTH: usize = 24;
/// Only the newest runs of a downstream pipeline are drawn.
const MAX_RUNS_PER_PIPELINE: usize = 3;

struct Node {
    key: String,
    /// The keys of the nodes that lead to it.
    from: Vec<String>,
    title: String,
    detail: String,
    class: &'static str,
    link: Option<String>,
}

pub fn draw(store: &Store, definition: Option<&Definition>, run: &Run) -> Result<Markup> {
    let mut runs = store.upstream(run)?;
    runs.push(run.clone());
    let downstream = store.downstream(&run.id)?;
    let is_recent = |(index, other): &(usize, &Run)| {
        downstream[index + 1..]
            .iter()
            .filter(|newer| newer.pipeline == other.pipeline)
            .take(MAX_RUNS_PER_PIPELINE)
            .count()
            < MAX_RUNS_PER_PIPELINE
    };
    runs.extend(
        downstream
            .iter()
            .enumerate()
            .filter(is_recent)
            .map(|(_, other)| other.clone()),
    );
    let mut nodes = run_nodes(&runs);
    if let Some(definition) = definition {
        nodes.extend(pending_nodes(definition, run, &runs));
    }
    let positions = layout(&nodes);
    let [width, height] = [(0, WIDTH), (1, (HEIGHT + ROW_STEP) / 2)].map(|(axis, size)| {
        positions
            .iter()
            .map(|position| position[axis] + size + MARGIN)
            .max()
            .unwrap_or_default()
    });
    let short = |text: &str| match text.char_indices().nth(MAX_LABEL_LENGTH) {
        Some((cut, _)) => format!("{}…", &text[..cut]),
        None => text.to_owned(),
    };
    Ok(html! {
        div.map tabindex="0" {
            svg width=(width) height=(height) role="group" aria-label="Value stream map" {
                @for (node, to) in nodes.iter().zip(&positions) {
                    @let parents = nodes
                        .iter()
                        .zip(&positions)
                        .filter(|(other, _)| node.from.contains(&other.key));
                    @for (_, from) in parents {
                        path.edge d=(edge(*from, *to)) {}
                    }
                }
                @for (node, [x, y]) in nodes.iter().zip(&positions) {
                    a   class={
                            "node "
                            (node.class)
                            @if *node.key == *run.id { " own" }
                        }
                        href=[&node.link]
                    {
                        title { (node.title) ": " (node.detail) }
                        rect x=(x) y=(y) width=(WIDTH) height=(HEIGHT) rx="9" {}
                        text.title x=(x + 14) y=(y + 26) { (short(&node.title)) }
                        text.detail x=(x + 14) y=(y + 46) { (short(&node.detail)) }
                    }
                }
            }
        }
    })
}

/// An edge that passes over a column runs between two rows, where no node hides it.
fn edge([from_x, from_y]: [usize; 2], [x, y]: [usize; 2]) -> String {
    const GAP: usize = COLUMN_STEP - WIDTH;
    let turn = |right: usize, start: usize, end: usize| {
        let bend = right.saturating_sub(GAP / 2);
        format!("C{bend} {start} {bend} {end} {right} {end}")
    };
    let start = from_y + HEIGHT / 2;
    let end = y + HEIGHT / 2;
    let segments = if x > from_x + COLUMN_STEP {
        let lane = from_y + (HEIGHT + ROW_STEP) / 2;
        let out = turn(from_x + COLUMN_STEP, start, lane);
        format!("{out}H{}{}", x - GAP, turn(x, lane, end))
    } else {
        turn(x, start, end)
    };
    format!("M{} {start}{segments}m-6 -4l6 4l-6 4", from_x + WIDTH)
}

fn run_nodes(runs: &[Run]) -> Vec<Node> {
    let mut nodes: Vec<Node> = Vec::new();
    for run in runs {
        let mut from: Vec<String> = run
            .inputs
            .upstreams
            .iter()
            .map(|upstream| upstream.run.to_string())
            .collect();
        let parents = || {
            runs.iter().filter(|other| {
                run.inputs
                    .upstreams
                    .iter()
                    .any(|upstream| upstream.run == other.id)
            })
        };
        for source in run
            .inputs
            .sources
            .iter()
            .filter(|source| !parents().any(|parent| parent.inputs.sources.contains(source)))
        {
            from.push(source.commit.to_string());
            if nodes.iter().all(|node| *node.key != *source.commit) {
                let commit = runs
                    .iter()
                    .flat_map(|run| &run.inputs.changes)
                    .find(|commit| commit.id == source.commit);
                let detail = commit
                    .map(|commit| commit.subject.clone())
                    .or_else(|| source.git_ref.label())
                    .unwrap_or_default();
                nodes.push(Node {
                    key: source.commit.to_string(),
                    from: Vec::new(),
                    title: format!("commit {}", source.commit.short()),
                    detail,
                    class: "source",
                    link: None,
                });
            }
        }
        let version = run
            .version()
            .map(|version| format!(" · {version}"))
            .unwrap_or_default();
        let detail = format!(
            "{} {}{version}",
            parts::status_symbol(run.status),
            run.status
        );
        nodes.push(Node {
            key: run.id.to_string(),
            from,
            title: run.label(),
            detail,
            class: run.status.as_str(),
            link: Some(path_of(run)),
        });
    }
    nodes
}

/// Returns a node for each pipeline downstream of `run` that has not run for it.
fn pending_nodes(definition: &Definition, run: &Run, runs: &[Run]) -> Vec<Node> {
    let key = |pipeline: &str| {
        runs.iter()
            .rfind(|run| *run.pipeline == *pipeline)
            .map_or_else(|| format!("pipeline {pipeline}"), |run| run.id.to_string())
    };
    let pending = definition.pipelines.iter().filter(|pipeline| {
        runs.iter().all(|run| run.pipeline != pipeline.name)
            && definition
                .ancestors(pipeline)
                .iter()
                .any(|ancestor| ancestor.name == run.pipeline)
    });
    pending
        .map(|pipeline| Node {
            key: key(&pipeline.name),
            from: pipeline
                .upstream
                .iter()
                .map(|upstream| key(&upstream.pipeline))
                .collect(),
            title: pipeline.name.to_string(),
            detail: format!(
                "{} {}",
                parts::status_symbol(Status::Pending),
                if pipeline.is_promotion() {
                    "not promoted"
                } else {
                    "not started"
                }
            ),
            class: "pending",
            link: None,
        })
        .collect()
}

/// Returns each node's position: one column to the right of all its parents.
fn layout(nodes: &[Node]) -> Vec<[usize; 2]> {
    let mut columns = vec![0; nodes.len()];
    for _ in nodes {
        let column = |node: &Node| {
            nodes
                .iter()
                .zip(&columns)
                .filter(|(other, _)| node.from.contains(&other.key))
                .map(|(_, column)| column + 1)
                .max()
                .unwrap_or(0)
        };
        let next: Vec<usize> = nodes.iter().map(column).collect();
        if next == columns {
            break;
        }
        columns = next;
    }
    let row = |index: usize| {
        columns[..index]
            .iter()
            .filter(|column| **column == columns[index])
            .count()
    };
    (0..nodes.len())
        .map(|index| {
            [
                MARGIN + columns[index] * COLUMN_STEP,
                MARGIN + row(index) * ROW_STEP,
            ]
        })
        .collect()
}
