//! Progress as plain lines, for CI and for pipes.

use std::collections::HashMap;
use std::sync::Mutex;

use shipway_pipeline::model::event::{Event, Listener};
use shipway_pipeline::support::parallel::locked;

use super::{Ui, printable, progress};

/// CI systems cut off or choke on long logs. The stored log has no limit.
const MAX_SHOWN: usize = 16 << 20;
const MAX_LINE: usize = 64 << 10;

pub struct Plain {
    ui: Ui,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    jobs: HashMap<String, Stream>,
    /// The job whose group is open.
    open: Option<String>,
    groups: usize,
}

#[derive(Default)]
struct Stream {
    unfinished: Vec<u8>,
    shown: usize,
}

impl Plain {
    pub fn new(ui: Ui) -> Self {
        Self {
            ui,
            state: Mutex::default(),
        }
    }

    /// Closes the open group unless it is `job`'s, and opens that.
    fn switch_group(&self, state: &mut State, job: Option<&str>) {
        let Some(viewer) = self.ui.viewer else {
            return;
        };
        if state.open.as_deref() == job {
            return;
        }
        if state.open.take().is_some() {
            self.ui.ci_command(&viewer.end_group(state.groups));
        }
        if let Some(job) = job {
            state.groups += 1;
            state.open = Some(job.to_owned());
            self.ui.ci_command(&viewer.start_group(state.groups, job));
        }
    }

    /// Prints whole lines, each prefixed with its job's name, so that parallel jobs do not mix.
    fn output(&self, job: &str, bytes: &[u8]) {
        let mut state = locked(&self.state);
        let stream = state.jobs.entry(job.to_owned()).or_default();
        if stream.shown > MAX_SHOWN {
            return;
        }
        let mut lines = String::new();
        for piece in bytes.split_inclusive(|&byte| byte == b'\n') {
            stream.unfinished.extend_from_slice(piece);
            if piece.ends_with(b"\n") || stream.unfinished.len() >= MAX_LINE {
                let line = String::from_utf8_lossy(stream.unfinished.trim_ascii_end());
                // A log viewer may treat a carriage return as the start of a line.
                for part in line.trim_start_matches('\r').split('\r') {
                    lines += &format!("{job} | {part}\n");
                }
                stream.unfinished.clear();
            }
        }
        stream.shown += lines.len();
        if stream.shown > MAX_SHOWN {
            lines +=
                &format!("{job} | [truncated after 16 MiB; `shipway logs {job}` has it all]\n");
        }
        if !lines.is_empty() {
            self.switch_group(&mut state, Some(job));
            self.ui.job_output(&lines);
        }
    }
}

impl Listener for Plain {
    fn on(&self, event: &Event) {
        match *event {
            Event::Output { job, bytes } => self.output(&progress::label(&job), bytes),
            Event::StepStarted { job, name } => self.output(
                &progress::label(&job),
                format!("$ {}\n", printable(name)).as_bytes(),
            ),
            Event::JobFinished { job, .. } => {
                locked(&self.state).jobs.remove(&progress::label(&job));
            }
            Event::Warning(text) => self.ui.warning(text),
            _ => {}
        }
        if let Some(line) = progress::permanent_line(event) {
            let mut state = locked(&self.state);
            self.switch_group(&mut state, None);
            self.ui.line(line);
        }
    }
}
