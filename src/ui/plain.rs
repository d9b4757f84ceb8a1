//! Progress as plain lines, for CI and for pipes.

use std::collections::HashMap;
use std::sync::Mutex;

use shipway_pipeline::event::{Event, Listener};
use shipway_pipeline::parallel::locked;

use super::{Ui, printable, progress};
use crate::ci::Folding;

/// CI systems cut off or choke on long logs. The stored log has no limit.
const MAX_SHOWN: usize = 16 << 20;
const MAX_LINE: usize = 64 << 10;

pub struct Plain {
    ui: Ui,
    folding: Option<Folding>,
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
            folding: Folding::detect(),
            state: Mutex::default(),
        }
    }

    /// Closes the open group unless it is `job`'s, and opens that.
    fn fold(&self, state: &mut State, job: Option<&str>) {
        let Some(folding) = self.folding.filter(|_| state.open.as_deref() != job) else {
            return;
        };
        if state.open.take().is_some() {
            self.ui.write(folding.end(state.groups).as_bytes());
        }
        if let Some(job) = job {
            state.groups += 1;
            state.open = Some(job.to_owned());
            self.ui.write(folding.start(state.groups, job).as_bytes());
        }
    }

    /// Shows whole lines, each under its job's name, so that parallel jobs do not mix within one.
    fn output(&self, job: &str, bytes: &[u8]) {
        let mut state = locked(&self.state);
        let stream = state.jobs.entry(job.to_owned()).or_default();
        if stream.shown > MAX_SHOWN {
            return;
        }
        let mut lines = Vec::new();
        for piece in bytes.split_inclusive(|&byte| byte == b'\n') {
            stream.unfinished.extend_from_slice(piece);
            if piece.ends_with(b"\n") || stream.unfinished.len() >= MAX_LINE {
                lines.extend(
                    [
                        job.as_bytes(),
                        b" | ",
                        stream.unfinished.trim_ascii_end(),
                        b"\n",
                    ]
                    .concat(),
                );
                stream.unfinished.clear();
            }
        }
        stream.shown += lines.len();
        if stream.shown > MAX_SHOWN {
            lines.extend(
                format!("{job} | [truncated after 16 MiB; `shipway logs {job}` has it all]\n")
                    .into_bytes(),
            );
        }
        if !lines.is_empty() {
            self.fold(&mut state, Some(job));
            self.ui.write(&lines);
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
                drop(locked(&self.state).jobs.remove(&progress::label(&job)))
            }
            Event::Warning(text) => self.ui.warning(text),
            _ => {}
        }
        if let Some(line) = progress::lasting(event) {
            let mut state = locked(&self.state);
            self.fold(&mut state, None);
            self.ui.line(line);
        }
    }
}
