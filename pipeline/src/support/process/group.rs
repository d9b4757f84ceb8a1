//! A job's processes: one process group, with one pipe for all their output.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::io::{self, PipeReader, PipeWriter, Read};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use super::unix::{self, Guard};
use super::{CancellationToken, Program};
use crate::{Context, Problem, Result};

/// How long processes get to end by themselves after being asked to.
const GRACE: Duration = Duration::from_secs(5);
const BUFFER: usize = 256 << 10;
const TICK: Duration = Duration::from_millis(50);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Ending {
    Code(i32),
    Signal(i32),
}

impl std::fmt::Display for Ending {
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
pub struct Group(Option<Members>);

struct Members {
    guard: Guard,
    output: Output,
    writer: PipeWriter,
}

struct Output {
    pipe: PipeReader,
    buffer: Vec<u8>,
}

impl Group {
    /// Runs a program to its end. What it leaves in the background goes on until `close`.
    pub fn run(
        &mut self,
        program: &Program,
        dir: &Path,
        env: &BTreeMap<OsString, OsString>,
        cancellation: &CancellationToken,
        sink: Sink,
    ) -> Result<Ending> {
        cancellation.check()?;
        let mut members = match self.0.take() {
            Some(members) => members,
            None => Members::new().cannot("start a process group")?,
        };
        let direct = program
            .without_shell(dir, env)
            .and_then(|direct| members.spawn(&direct, dir, env).ok());
        // Whatever goes wrong there, the shell says so in its own way.
        let mut child = direct.map_or_else(|| members.spawn(program, dir, env), Ok)?;
        let ended = unix::end_of(&child).cannot("watch a process")?;
        loop {
            let [has_output, has_ended] =
                unix::readable([&members.output.pipe, &ended], TICK).cannot("watch a process")?;
            if has_ended {
                break;
            }
            if has_output {
                members
                    .output
                    .pass_on(usize::MAX, sink)
                    .inspect_err(|_| drop((child.kill(), child.wait())))?;
            }
            if let Err(reason) = cancellation.check() {
                members.end(sink)?;
                let _ = (child.kill(), child.wait());
                return Err(reason);
            }
        }
        members.output.drain(sink)?;
        self.0 = Some(members);
        let status = child.wait().cannot("wait for a process")?;
        Ok(status
            .code()
            .map_or_else(|| Ending::Signal(unix::signal_of(status)), Ending::Code))
    }

    /// Ends whatever is still running, gently and then by force.
    pub fn close(&mut self, sink: Sink) -> Result<()> {
        self.0.take().map_or(Ok(()), |members| {
            members.end_within(Duration::from_secs(1), sink)
        })
    }
}

impl Members {
    fn new() -> io::Result<Self> {
        let (pipe, writer) = io::pipe()?;
        unix::widen(&pipe, BUFFER);
        Ok(Self {
            guard: Guard::new()?,
            output: Output {
                pipe,
                buffer: vec![0; BUFFER],
            },
            writer,
        })
    }

    fn spawn(
        &self,
        program: &Program,
        dir: &Path,
        env: &BTreeMap<OsString, OsString>,
    ) -> Result<std::process::Child> {
        let (name, arguments): (&str, Vec<&str>) = match program {
            Program::Script(script) => ("/bin/sh", vec!["-e", "-c", "--", script]),
            Program::Arguments(all) => (
                all.first().map_or("", |name| name),
                all.iter().skip(1).map(|argument| &**argument).collect(),
            ),
        };
        // A relative program is meant from the step's folder, which platforms do not agree on.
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
        self.guard.admit(&mut command);
        command.spawn().map_err(|error| {
            let hint = match error.kind() {
                io::ErrorKind::ArgumentListTooLong => {
                    "move the script or the long value into a file"
                }
                _ => "check that it is installed or committed, executable, and on the PATH",
            };
            Problem::failed(format!("cannot start `{name}`: {error}")).hint(hint)
        })
    }

    fn end(self, sink: Sink) -> Result<()> {
        self.end_within(GRACE, sink)
    }

    fn end_within(self, grace: Duration, sink: Sink) -> Result<()> {
        let Self {
            guard,
            mut output,
            writer,
        } = self;
        drop(writer);
        guard.ask_to_end();
        let deadline = Instant::now() + grace;
        // The pipe closes when the last process that could write to it has gone.
        while let Some(left) = deadline.checked_duration_since(Instant::now()) {
            let [is_ready] = unix::readable([&output.pipe], left).cannot("watch a process")?;
            if is_ready && output.pass_on(usize::MAX, sink)? == 0 {
                break;
            }
        }
        guard.kill();
        output.drain(sink)
    }
}

impl Output {
    fn pass_on(&mut self, limit: usize, sink: Sink) -> Result<usize> {
        let room = self.buffer.len().min(limit);
        let length = self
            .pipe
            .read(&mut self.buffer[..room])
            .cannot("read a process's output")?;
        sink(&self.buffer[..length])?;
        Ok(length)
    }

    /// Takes what has been written so far, and no more: a background process may never stop.
    fn drain(&mut self, sink: Sink) -> Result<()> {
        let mut left = unix::unread_bytes(&self.pipe).cannot("read a process's output")? as usize;
        while left > 0 {
            left -= self.pass_on(left, sink)?.clamp(1, left);
        }
        Ok(())
    }
}
