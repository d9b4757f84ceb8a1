//! Plots the scores of recent runs as inline SVG.

use maud::{Markup, html};

use crate::reports::percent;

const LEFT: f64 = 48.0;
const RIGHT: f64 = 690.0;
const TOP: f64 = 12.0;
const BOTTOM: f64 = 162.0;

/// One run's scores.
#[derive(Debug, Clone, Copy)]
pub struct Point {
    pub number: u64,
    pub is_released: bool,
    pub mutation_score: Option<f64>,
    pub line_coverage: Option<f64>,
}

/// One line of the chart.
struct Series {
    class: &'static str,
    legend: &'static str,
    /// The index of each point that has this score, and the score.
    values: Vec<(usize, f64)>,
}

/// Returns the series that have at least one value.
fn series(points: &[Point]) -> Vec<Series> {
    let values = |score: fn(&Point) -> Option<f64>| {
        points
            .iter()
            .enumerate()
            .filter_map(|(index, point)| Some((index, score(point)?)))
            .collect()
    };
    let mut all = vec![
        Series {
            class: "mutation",
            legend: "── Mutation score",
            values: values(|point| point.mutation_score),
        },
        Series {
            class: "coverage",
            legend: "╌╌ Line coverage",
            values: values(|point| point.line_coverage),
        },
    ];
    all.retain(|series| !series.values.is_empty());
    all
}

/// Returns the chart, or nothing if no score has two values.
pub fn trend(points: &[Point]) -> Markup {
    let series = series(points);
    if series.iter().all(|series| series.values.len() < 2) {
        return html! {};
    }
    let lowest = series
        .iter()
        .flat_map(|series| &series.values)
        .map(|(_, value)| *value)
        .fold(100.0, f64::min);
    // The y axis starts at a multiple of 20 below the lowest value.
    let floor = ((lowest - 1.0) / 20.0).floor().max(0.0) * 20.0;
    let x = |index: usize| {
        (LEFT + 12.0 + (RIGHT - LEFT - 24.0) * index as f64 / (points.len() - 1) as f64).round()
    };
    let y = |value: f64| (BOTTOM - (BOTTOM - TOP) * (value - floor) / (100.0 - floor)).round();
    let coordinates = |values: &[(usize, f64)]| -> String {
        values
            .iter()
            .map(|&(index, value)| format!("{},{} ", x(index), y(value)))
            .collect()
    };
    let labelled_every = points.len().div_ceil(10);
    html! {
        h2 { "Trend" }
        svg viewBox="0 0 700 200" role="img" aria-label="Scores by run" {
            @for value in (0..=4).map(|step| floor + (100.0 - floor) * f64::from(step) / 4.0) {
                line.grid x1=(LEFT) x2=(RIGHT) y1=(y(value)) y2=(y(value)) {}
                text x=(LEFT - 6.0) y=(y(value) + 4.0) text-anchor="end" { (percent(value)) }
            }
            @for (index, point) in points.iter().enumerate() {
                @if (points.len() - 1 - index).is_multiple_of(labelled_every) {
                    text x=(x(index)) y=(BOTTOM + 18.0) text-anchor="middle" { (point.number) }
                }
                @if point.is_released {
                    text x=(x(index)) y=(BOTTOM + 33.0) text-anchor="middle" { "▲" }
                }
            }
            @for line in &series {
                g class=(line.class) {
                    polyline points=(coordinates(&line.values)) {}
                    @for &(index, value) in &line.values {
                        circle cx=(x(index)) cy=(y(value)) r="3.5" {
                            title { "Run " (points[index].number) ": " (percent(value)) }
                        }
                    }
                }
            }
        }
        p {
            @for line in &series {
                span class=(line.class) { (line.legend) }
                " \u{2003}"
            }
            span.quiet {
                "By run number"
                @if points.iter().any(|point| point.is_released) { "; ▲ released" }
            }
        }
    }
}
