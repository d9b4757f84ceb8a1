//! Progress on a terminal: one line for each run's stages, and one for each running job.

use std::collections::HashMap;
use std::sync::Mutex;
use std::time::Duration;

use console::style;
use indicatif::{MultiProgress, ProgressBar, ProgressStyle};
use shipway_pipeline::model::event::{Event, Listener};
use shipway_pipeline::model::run::Run;
use shipway_pipeline::support::parallel::locked;

use super::{Ui, one_line, printable, progress, runs, warning};

const JOB: &str = "  {spinner:.cyan} {prefix} {elapsed:.dim} {wide_msg}";
const TRANSFER: &str =
    "  {spinner:.cyan} {prefix} {bar:24.cyan/dim} {bytes}/{total_bytes} {wide_msg}";

pub struct Live {
    ui: Ui,
    screen: MultiProgress,
    /// By label: the bar of each run and job, with the job's current step.
    bars: Mutex<HashMap<String, (ProgressBar, String)>>,
}

fn styled(template: &str) -> ProgressStyle {
    ProgressStyle::with_template(template)
        .unwrap_or_else(|_| ProgressStyle::default_spinner())
        .tick_chars("⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏ ")
}

impl Live {
    pub fn new(ui: Ui) -> Self {
        Self {
            ui,
            screen: MultiProgress::new(),
            bars: Mutex::default(),
        }
    }

    fn show_stages(&self, run: &Run) {
        let new = || {
            (
                self.screen
                    .add(ProgressBar::no_length().with_style(styled("{wide_msg}"))),
                String::new(),
            )
        };
        locked(&self.bars)
            .entry(run.label())
            .or_insert_with(new)
            .0
            .set_message(format!(
                "{}  {}",
                style(run.label()).bold(),
                runs::stages(run)
            ));
    }

    fn change(&self, label: &str, change: impl FnOnce(&ProgressBar, &mut String)) {
        if let Some((bar, step)) = locked(&self.bars).get_mut(label) {
            change(bar, step);
        }
    }

    fn remove(&self, label: &str) {
        if let Some((bar, _)) = locked(&self.bars).remove(label) {
            bar.finish_and_clear();
            self.screen.remove(&bar);
        }
    }

    fn print(&self, text: &str) {
        self.screen.suspend(|| self.ui.error_line(text));
    }

    /// Escapes a name from the definition for use in a progress line.
    fn name(&self, name: &str) -> String {
        self.ui.safe(&one_line(name), self.ui.colours)
    }
}

impl Listener for Live {
    fn on(&self, event: &Event) {
        match *event {
            Event::StageStarted { run, .. } | Event::StageFinished { run, .. } => {
                self.show_stages(run)
            }
            Event::RunFinished(run) => self.remove(&run.label()),
            Event::JobStarted { job, .. } => {
                let label = progress::label(&job);
                self.remove(&label);
                let mut bars = locked(&self.bars);
                let bar = ProgressBar::no_length()
                    .with_style(styled(JOB))
                    .with_prefix(self.name(job.job));
                let bar = match bars.get(&job.run.label()) {
                    Some((run, _)) => self.screen.insert_after(run, bar),
                    None => self.screen.add(bar),
                };
                bar.set_message("preparing the workspace");
                bar.enable_steady_tick(Duration::from_millis(100));
                bars.insert(label, (bar, String::new()));
            }
            Event::StepStarted { job, name } => self.change(&progress::label(&job), |bar, step| {
                *step = console::truncate_str(&self.name(name), 40, "…").into_owned();
                bar.unset_length();
                bar.set_style(styled(JOB));
                bar.set_message(step.clone());
            }),
            Event::Output { job, bytes } => self.change(&progress::label(&job), |bar, step| {
                let end = String::from_utf8_lossy(&bytes[bytes.len().saturating_sub(400)..]);
                if let Some(last) = end
                    .rsplit(['\n', '\r'])
                    .find(|line| !line.trim().is_empty())
                {
                    bar.set_message(format!(
                        "{step}  {}",
                        style(printable(last.trim()).replace('\t', " ")).dim()
                    ));
                }
            }),
            Event::Progress { job, done, total } => {
                self.change(&progress::label(&job), |bar, _| {
                    if bar.length() != Some(total) {
                        bar.set_length(total);
                        bar.set_style(styled(TRANSFER));
                    }
                    bar.set_position(done);
                })
            }
            Event::JobFinished { job, .. } => self.remove(&progress::label(&job)),
            Event::Warning(text) => self.print(&warning(text)),
            _ => {}
        }
        if let Some(line) = progress::permanent_line(event) {
            self.print(&line);
        }
    }
}
