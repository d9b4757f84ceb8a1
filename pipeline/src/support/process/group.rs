//! A job's processes: one process group, with one pipe for all their output.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::io::{self, PipeReader, PipeWriter, Read};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use super::unix::{self, Guard};
use super::{CancellationToken, Program};
use crate::{Context, Problem, Result};

/// How long processes get to exit after SIGTERM, before they are killed.
const GRACE_PERIOD: Duration = Duration::from_secs(5);
const BUFFER_SIZE: usize = 256 << 10;
const POLL_INTERVAL: Duration = Duration::from_millis(50);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ExitReason {
    Code(i32),
    Signal(i32),
}

impl std::fmt::Display for ExitReason {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Code(code) => write!(f, "exited with code {code}"),
            Self::Signal(signal) => write!(f, "was killed by signal {signal}"),
        }
    }
}

type Sink<'a> = &'a mut dyn FnMut(&[u8]) -> Result<()>;

/// Processes that end together: on `close`, on drop, or when Shipway itself dies.
#[derive(Default)]
pub struct Group(Option<ActiveGroup>);

struct ActiveGroup {
    guard: Guard,
    output: Output,
    writer: PipeWriter,
}

struct Output {
    pipe: PipeReader,
    buffer: Vec<u8>,
}

impl Group {
    /// Runs a program until it exits. Its background processes keep running until `close`.
    pub fn run(
        &mut self,
        program: &Program,
        dir: &Path,
        env: &BTreeMap<OsString, OsString>,
        cancellation: &CancellationToken,
        sink: Sink,
    ) -> Result<ExitReason> {
        cancellation.check()?;
        let mut group = match self.0.take() {
            Some(group) => group,
            None => ActiveGroup::new().cannot("start a process group")?,
        };
        let direct = program
            .without_shell(dir, env)
            .and_then(|direct| group.spawn(&direct, dir, env).ok());
        // If that fails, the shell is used, so that the user gets the shell's usual error.
        let mut child = match direct {
            Some(child) => child,
            None => group.spawn(program, dir, env)?,
        };
        let exit_signal = unix::watch_exit(&child).cannot("watch a process")?;
        loop {
            let [has_output, has_exited] =
                unix::readable([&group.output.pipe, &exit_signal], POLL_INTERVAL)
                    .cannot("watch a process")?;
            if has_exited {
                break;
            }
            if has_output && let Err(problem) = group.output.forward(usize::MAX, sink) {
                kill_and_reap(&mut child);
                return Err(problem);
            }
            if let Err(reason) = cancellation.check() {
                cancellation.wait_for_confirmation();
                group.terminate(GRACE_PERIOD, sink)?;
                kill_and_reap(&mut child);
                return Err(reason);
            }
        }
        group.output.drain(sink)?;
        self.0 = Some(group);
        let status = child.wait().cannot("wait for a process")?;
        Ok(status.code().map_or_else(
            || ExitReason::Signal(unix::signal_of(status)),
            ExitReason::Code,
        ))
    }

    /// Terminates the processes that are still running, and kills them after a second.
    pub fn close(&mut self, sink: Sink) -> Result<()> {
        match self.0.take() {
            Some(group) => group.terminate(Duration::from_secs(1), sink),
            None => Ok(()),
        }
    }
}

fn kill_and_reap(child: &mut Child) {
    let _ = child.kill();
    let _ = child.wait();
}

impl ActiveGroup {
    fn new() -> io::Result<Self> {
        let (pipe, writer) = io::pipe()?;
        unix::set_pipe_capacity(&pipe, BUFFER_SIZE);
        Ok(Self {
            guard: Guard::new()?,
            output: Output {
                pipe,
                buffer: vec![0; BUFFER_SIZE],
            },
            writer,
        })
    }

    fn spawn(
        &self,
        program: &Program,
        dir: &Path,
        env: &BTreeMap<OsString, OsString>,
    ) -> Result<Child> {
        let (name, arguments): (&str, Vec<&str>) = match program {
            Program::Script(script) => ("/bin/sh", vec!["-e", "-c", "--", script]),
            Program::Arguments(all) => (
                all.first().map_or("", |name| name),
                all.iter().skip(1).map(|argument| &**argument).collect(),
            ),
        };
        // Platforms differ in how they resolve a relative program, so it is joined to `dir` here.
        let mut command = if name.contains('/') {
            Command::new(dir.join(name))
        } else {
            Command::new(name)
        };
        command
            .args(arguments)
            .current_dir(dir)
            .env_clear()
            .envs(env)
            .stdin(Stdio::null());
        command.stdout(self.writer.try_clone().cannot("open a pipe")?);
        command.stderr(self.writer.try_clone().cannot("open a pipe")?);
        self.guard.add(&mut command);
        command.spawn().map_err(|error| {
            let hint = match error.kind() {
                io::ErrorKind::ArgumentListTooLong => {
                    "move the script or the long value into a file"
                }
                _ => "check that it is installed or committed, executable, and on the PATH",
            };
            Problem::failed(format!("cannot start `{name}`: {error}"))
                .hint(hint)
                .caused_by(error)
        })
    }

    /// Sends SIGTERM, and then SIGKILL once the processes have exited or `grace` has passed.
    fn terminate(self, grace: Duration, sink: Sink) -> Result<()> {
        let Self {
            guard,
            mut output,
            writer,
        } = self;
        drop(writer);
        guard.terminate();
        let deadline = Instant::now() + grace;
        // The pipe closes when the last process that could write to it has gone.
        while let Some(left) = deadline.checked_duration_since(Instant::now()) {
            let [is_ready] = unix::readable([&output.pipe], left).cannot("watch a process")?;
            if is_ready && output.forward(usize::MAX, sink)? == 0 {
                break;
            }
        }
        guard.kill();
        output.drain(sink)
    }
}

impl Output {
    /// Reads once, up to `limit` bytes, and sends them to `sink`. Returns their number.
    fn forward(&mut self, limit: usize, sink: Sink) -> Result<usize> {
        let room = self.buffer.len().min(limit);
        let length = self
            .pipe
            .read(&mut self.buffer[..room])
            .cannot("read a process's output")?;
        sink(&self.buffer[..length])?;
        Ok(length)
    }

    /// Forwards only what has been written so far, since a background process may never stop.
    fn drain(&mut self, sink: Sink) -> Result<()> {
        let mut left = unix::unread_bytes(&self.pipe).cannot("read a process's output")? as usize;
        while left > 0 {
            left -= self.forward(left, sink)?.clamp(1, left);
        }
        Ok(())
    }
}
