//! The Insights page: charts of lead time, release frequency and failure rate.

use maud::{Markup, html};
use shipway_pipeline::support::problem::count;

use super::layout;
use crate::services::insights::{WEEKS, Week, weeks};
use crate::web::{HandlerResult, Request};

const STEP: f64 = 44.0;
const TOP: f64 = 24.0;
const BOTTOM: f64 = 150.0;

pub fn page(request: &mut Request) -> HandlerResult {
    let weeks = weeks(&request.server.project, jiff::Timestamp::now())?;
    let total = |value: fn(&Week) -> usize| weeks.iter().map(value).sum::<usize>();
    let releases = total(|week| week.releases);
    let runs = total(|week| week.runs);
    let failed = total(|week| week.failed);
    let latest = weeks.iter().rev().find_map(|week| week.lead_time_seconds);
    let rate = |failed: usize, runs: usize| (runs > 0).then(|| 100.0 * failed as f64 / runs as f64);
    let percent = |value: f64| format!("{value:.0}%");
    Ok(layout::page(
        request,
        "Insights",
        html! {
            div.heading {
                h1 { "Insights" }
                p.quiet { "The last " (WEEKS) " weeks, each from Monday, in UTC" }
            }
            div.charts {
                (chart(
                    "Lead time",
                    latest.map(|seconds| format_duration(seconds as f64)),
                    "Median time from commit to release, in the latest week with a release",
                    &weeks,
                    |week| week.lead_time_seconds.map(|seconds| seconds as f64),
                    format_duration,
                ))
                (chart(
                    "Release frequency",
                    Some(count(releases, "release")),
                    "Promotions that published a version",
                    &weeks,
                    |week| (week.releases > 0).then_some(week.releases as f64),
                    |releases| releases.to_string(),
                ))
                (chart(
                    "Failure rate",
                    rate(failed, runs).map(percent),
                    &format!("{failed} of {runs} finished runs failed"),
                    &weeks,
                    |week| rate(week.failed, week.runs),
                    percent,
                ))
            }
        },
    ))
}

fn format_duration(seconds: f64) -> String {
    let (size, unit) = [(86_400.0, "d"), (3600.0, "h"), (60.0, "m")]
        .into_iter()
        .find(|(size, _)| seconds >= *size)
        .unwrap_or((1.0, "s"));
    format!("{:.0}{unit}", seconds / size)
}

/// Each bar is labelled with its value, so the chart needs no axis.
fn chart(
    title: &str,
    headline: Option<String>,
    description: &str,
    weeks: &[Week],
    value: impl Fn(&Week) -> Option<f64>,
    label: impl Fn(f64) -> String,
) -> Markup {
    let highest = weeks
        .iter()
        .filter_map(&value)
        .fold(f64::MIN_POSITIVE, f64::max);
    let width = STEP * weeks.len() as f64;
    html! {
        section.card.chart {
            header {
                h2 { (title) }
            }
            p {
                b { (headline.as_deref().unwrap_or("None yet")) }
                span.hint { (description) }
            }
            svg viewBox={ "0 0 " (width) " " (BOTTOM + 26.0) }
                role="group"
                aria-label={ (title) " by week" }
            {
                line x1="0" x2=(width) y1=(BOTTOM) y2=(BOTTOM) {}
                @for (index, week) in weeks.iter().enumerate() {
                    @let middle = STEP * (index as f64 + 0.5);
                    @if let Some(value) = value(week) {
                        @let height = ((BOTTOM - TOP) * value / highest).max(2.0);
                        g   role="img"
                            aria-label={
                                "Week of "
                                (week.start.strftime("%b %-d"))
                                ": "
                                (label(value))
                            }
                        {
                            rect x=(middle - 14.0) y=(BOTTOM - height) width="28" height=(height) rx="3" {}
                            text.value x=(middle) y=(BOTTOM - height - 6.0) { (label(value)) }
                        }
                    }
                    @if index % 2 == 1 {
                        text x=(middle) y=(BOTTOM + 19.0) aria-hidden="true" {
                            (week.start.strftime("%b %-d"))
                        }
                    }
                }
            }
        }
    }
}
