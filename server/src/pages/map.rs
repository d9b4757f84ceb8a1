//! The value stream map: from commits, through the runs that a run stems from, to what has followed or could.

use maud::{Markup, html};
use shipway_pipeline::Result;
use shipway_pipeline::definition::Definition;
use shipway_pipeline::model::run::{Run, Status};
use shipway_pipeline::store::Store;

use super::parts;
use crate::links::path_of;

const WIDTH: usize = 196;
const HEIGHT: usize = 62;
const ACROSS: usize = WIDTH + 52;
const DOWN: usize = HEIGHT + 16;
const MARGIN: usize = 4;
const CHARACTERS: usize = 24;
/// Of a pipeline that has followed again and again, only the newest runs are drawn.
const REPEATS: usize = 3;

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
    let later = store.downstream(&run.id)?;
    let is_recent = |(index, one): &(usize, &Run)| {
        later[index + 1..]
            .iter()
            .filter(|newer| newer.pipeline == one.pipeline)
            .take(REPEATS)
            .count()
            < REPEATS
    };
    runs.extend(
        later
            .iter()
            .enumerate()
            .filter(is_recent)
            .map(|(_, one)| one.clone()),
    );
    let mut nodes = of_runs(&runs);
    nodes.extend(
        definition
            .map(|definition| yet_to_run(definition, run, &runs))
            .unwrap_or_default(),
    );
    let places = places(&nodes);
    let [width, height] = [(0, WIDTH), (1, (HEIGHT + DOWN) / 2)].map(|(axis, size)| {
        places
            .iter()
            .map(|place| place[axis] + size + MARGIN)
            .max()
            .unwrap_or_default()
    });
    let short = |text: &str| match text.char_indices().nth(CHARACTERS) {
        Some((cut, _)) => format!("{}…", &text[..cut]),
        None => text.to_owned(),
    };
    Ok(html! {
        div.map tabindex="0" {
            svg width=(width) height=(height) role="group" aria-label="Value stream map" {
                @for (node, to) in nodes.iter().zip(&places) {
                    @let parents = nodes
                        .iter()
                        .zip(&places)
                        .filter(|(other, _)| node.from.contains(&other.key));
                    @for (_, from) in parents {
                        path.edge d=(edge(*from, *to)) {}
                    }
                }
                @for (node, [x, y]) in nodes.iter().zip(&places) {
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
    const GAP: usize = ACROSS - WIDTH;
    let turn = |right: usize, start: usize, end: usize| {
        let bend = right.saturating_sub(GAP / 2);
        format!("C{bend} {start} {bend} {end} {right} {end}")
    };
    let (start, end) = (from_y + HEIGHT / 2, y + HEIGHT / 2);
    let way = if x > from_x + ACROSS {
        let lane = from_y + (HEIGHT + DOWN) / 2;
        let out = turn(from_x + ACROSS, start, lane);
        format!("{out}H{}{}", x - GAP, turn(x, lane, end))
    } else {
        turn(x, start, end)
    };
    format!("M{} {start}{way}m-6 -4l6 4l-6 4", from_x + WIDTH)
}

fn of_runs(runs: &[Run]) -> Vec<Node> {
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
        let detail = format!("{} {}{version}", parts::sign(run.status), run.status);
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

/// The pipelines downstream of `run` that have no run of it.
fn yet_to_run(definition: &Definition, run: &Run, runs: &[Run]) -> Vec<Node> {
    let key = |pipeline: &str| {
        runs.iter()
            .rfind(|run| *run.pipeline == *pipeline)
            .map_or_else(|| format!("pipeline {pipeline}"), |run| run.id.to_string())
    };
    let open = definition.pipelines.iter().filter(|pipeline| {
        runs.iter().all(|run| run.pipeline != pipeline.name)
            && definition
                .ancestors(pipeline)
                .iter()
                .any(|ancestor| ancestor.name == run.pipeline)
    });
    open.map(|pipeline| Node {
        key: key(&pipeline.name),
        from: pipeline
            .upstream
            .iter()
            .map(|upstream| key(&upstream.pipeline))
            .collect(),
        title: pipeline.name.to_string(),
        detail: format!(
            "{} {}",
            parts::sign(Status::Pending),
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

/// Each node goes one column right of all that lead to it.
fn places(nodes: &[Node]) -> Vec<[usize; 2]> {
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
        if std::mem::replace(&mut columns, next) == columns {
            break;
        }
    }
    let row = |index: usize| {
        columns[..index]
            .iter()
            .filter(|column| **column == columns[index])
            .count()
    };
    (0..nodes.len())
        .map(|index| [MARGIN + columns[index] * ACROSS, MARGIN + row(index) * DOWN])
        .collect()
}
