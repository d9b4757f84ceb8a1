//! The permanent lines of progress output, shared by the terminal and plain displays.

use console::style;
use shipway_pipeline::model::event::{Event, JobId};
use shipway_pipeline::model::run::{JobRecord, Status};

use super::{duration, mark, one_line, plan, printable, runs};

/// `pipeline/1 stage/job`, without the job where it is just the stage's name.
pub fn label(job: &JobId) -> String {
    let own = if job.job == job.stage {
        String::new()
    } else {
        format!("/{}", one_line(job.job))
    };
    format!("{} {}{own}", job.run.label(), job.stage)
}

pub fn permanent_line(event: &Event) -> Option<String> {
    match *event {
        Event::RunStarted(run) => {
            Some(format!("{} {}", mark(Status::Running), runs::headline(run)))
        }
        Event::Reviewed { review, .. } => Some(plan::checks(review.checks.iter()).join("\n")),
        Event::JobStarted { job, record } if record.attempts > 1 => Some(format!(
            "{} {}, attempt {}",
            mark(Status::Running),
            label(&job),
            record.attempts
        )),
        Event::JobFinished { job, record } => Some(ended(&label(&job), record)),
        Event::StageFinished {
            run,
            stage,
            status: Status::Skipped,
            ..
        } => Some(format!(
            "{} {} {stage} skipped",
            mark(Status::Skipped),
            run.label()
        )),
        Event::Note(text) => Some(printable(text)),
        _ => None,
    }
}

fn ended(label: &str, record: &JobRecord) -> String {
    let time = style(duration(record.started_at, record.finished_at)).dim();
    let remarks: String = record
        .steps
        .iter()
        .flat_map(|step| &step.remarks)
        .map(|remark| format!("\n    {}", printable(remark)))
        .collect();
    let tabs: String = record
        .tabs
        .iter()
        .map(|(title, page)| format!("\n    {}: the artifact {}", one_line(title), one_line(page)))
        .collect();
    format!(
        "{} {label} {} {time}{remarks}{tabs}",
        mark(record.status),
        record.status
    )
}
