//! The trend over runs, as inline SVG.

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

pub fn trend(points: &[Point]) -> Markup {
    let values = |value: fn(&Point) -> Option<f64>| {
        points
            .iter()
            .enumerate()
            .filter_map(|(index, point)| Some((index, value(point)?)))
            .collect::<Vec<_>>()
    };
    let series = [
        (
            "mutation",
            "── Mutation score",
            values(|point| point.mutation_score),
        ),
        (
            "coverage",
            "╌╌ Line coverage",
            values(|point| point.line_coverage),
        ),
    ];
    let series = || series.iter().filter(|(.., values)| !values.is_empty());
    if !series().any(|(.., values)| values.len() > 1) {
        return html! {};
    }
    let lowest = series()
        .flat_map(|(.., values)| values)
        .map(|(_, value)| *value)
        .fold(100.0, f64::min);
    let floor = ((lowest - 1.0) / 20.0).floor().max(0.0) * 20.0;
    let x = |index: usize| {
        (LEFT + 12.0 + (RIGHT - LEFT - 24.0) * index as f64 / (points.len() - 1) as f64).round()
    };
    let y = |value: f64| (BOTTOM - (BOTTOM - TOP) * (value - floor) / (100.0 - floor)).round();
    let corners = |values: &[(usize, f64)]| -> String {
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
            @for (class, _, values) in series() {
                g class=(class) {
                    polyline points=(corners(values)) {}
                    @for &(index, value) in values {
                        circle cx=(x(index)) cy=(y(value)) r="3.5" {
                            title { "Run " (points[index].number) ": " (percent(value)) }
                        }
                    }
                }
            }
        }
        p {
            @for (class, name, _) in series() {
                span class=(class) { (name) }
                " \u{2003}"
            }
            span.quiet {
                "By run number"
                @if points.iter().any(|point| point.is_released) { "; ▲ released" }
            }
        }
    }
}
