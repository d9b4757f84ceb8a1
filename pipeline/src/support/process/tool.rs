//! Helper programs, such as git and gpg, whose output Shipway reads itself.

use std::ffi::OsStr;
use std::io::{self, PipeReader, Read};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use super::CancellationToken;
use super::unix::{self, Guard};
use crate::{Context, Problem, Result};

pub struct Tool {
    command: Command,
    cancellation: CancellationToken,
    is_guarded: bool,
}

pub struct Output {
    pub succeeded: bool,
    pub stdout: Vec<u8>,
    pub stderr: String,
}

impl Output {
    /// Returns the standard output without its trailing newlines.
    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.stdout)
            .trim_end_matches('\n')
            .to_owned()
    }
}

impl Tool {
    pub fn new(program: &str) -> Self {
        Self {
            command: Command::new(program),
            cancellation: CancellationToken::never(),
            is_guarded: false,
        }
    }

    #[must_use]
    pub fn args(mut self, arguments: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Self {
        self.command.args(arguments);
        self
    }

    #[must_use]
    pub fn dir(mut self, dir: &Path) -> Self {
        self.command.current_dir(dir);
        self
    }

    #[must_use]
    pub fn env(mut self, name: impl AsRef<OsStr>, value: impl AsRef<OsStr>) -> Self {
        self.command.env(name, value);
        self
    }

    #[must_use]
    pub fn without_env(mut self, names: &[&str]) -> Self {
        for name in names {
            self.command.env_remove(name);
        }
        self
    }

    #[must_use]
    pub fn with_cancellation(mut self, cancellation: CancellationToken) -> Self {
        self.cancellation = cancellation;
        self
    }

    /// Runs it in its own process group, which is killed when it or Shipway exits. It then cannot
    /// prompt on the terminal.
    #[must_use]
    pub fn guarded(mut self, is_guarded: bool) -> Self {
        self.is_guarded = is_guarded;
        self
    }

    pub fn output(self) -> Result<Output> {
        self.run(None)
    }

    /// Like [`Self::output`], with `input` as its standard input.
    pub fn output_for(self, input: &mut (dyn Read + Send)) -> Result<Output> {
        self.run(Some(input))
    }

    fn run(self, input: Option<&mut (dyn Read + Send)>) -> Result<Output> {
        let Self {
            mut command,
            cancellation,
            is_guarded,
        } = self;
        let name = command.get_program().to_string_lossy().into_owned();
        let (mut stdout, stdout_writer) = io::pipe().cannot("open a pipe")?;
        let (mut stderr, stderr_writer) = io::pipe().cannot("open a pipe")?;
        command.stdin(if input.is_some() {
            Stdio::piped()
        } else {
            Stdio::null()
        });
        command.stdout(stdout_writer).stderr(stderr_writer);
        let guard = if is_guarded {
            Some(Guard::new().cannot("start a process group")?)
        } else {
            None
        };
        if let Some(guard) = &guard {
            guard.add(&mut command);
        }
        let spawned = command.spawn();
        // Closes this process's ends of the pipes for writing, so that reading can finish.
        drop(command);
        let mut child = spawned.map_err(|error| spawn_failure(&name, error))?;
        std::thread::scope(|scope| {
            let writer_thread = input
                .zip(child.stdin.take())
                .map(|(input, mut stdin)| scope.spawn(move || io::copy(input, &mut stdin)));
            let collected = collect(&mut stdout, &mut stderr, &cancellation, || {
                child.try_wait().is_ok_and(|status| status.is_some())
            });
            if collected.is_err() {
                drop(guard);
                let _ = child.kill();
            }
            let status = child.wait().cannot(format_args!("wait for {name}"))?;
            let (stdout, mut errors) = collected?;
            read_available(&mut stderr, &mut errors).cannot(format_args!("read from {name}"))?;
            // A program that fails may not read all its input, which is not the error to report.
            if let Some(Ok(copied)) = writer_thread.map(|writer_thread| writer_thread.join())
                && status.success()
            {
                copied.cannot(format_args!("write to {name}"))?;
            }
            Ok(Output {
                succeeded: status.success(),
                stdout,
                stderr: String::from_utf8_lossy(&errors).trim().to_owned(),
            })
        })
    }
}

fn spawn_failure(name: &str, error: io::Error) -> Problem {
    match error.kind() {
        io::ErrorKind::NotFound | io::ErrorKind::PermissionDenied => {
            Problem::usage(format!("cannot start `{name}`: {error}"))
                .hint(format!("install {name} and put it on the PATH"))
                .caused_by(error)
        }
        _ => Problem::cannot(format_args!("start `{name}`"), error),
    }
}

/// Reads until both pipes close or the program exits, since a daemon may keep one open.
fn collect(
    stdout: &mut PipeReader,
    stderr: &mut PipeReader,
    cancellation: &CancellationToken,
    mut has_exited: impl FnMut() -> bool,
) -> Result<(Vec<u8>, Vec<u8>)> {
    const POLL_INTERVAL: Duration = Duration::from_millis(50);
    let mut output = Vec::new();
    let mut errors = Vec::new();
    let mut output_open = true;
    let mut errors_open = true;
    while output_open || errors_open {
        cancellation.check()?;
        let ready = match (output_open, errors_open) {
            (true, true) => unix::readable([&*stdout, &*stderr], POLL_INTERVAL),
            (true, false) => {
                unix::readable([&*stdout], POLL_INTERVAL).map(|[ready]| [ready, false])
            }
            _ => unix::readable([&*stderr], POLL_INTERVAL).map(|[ready]| [false, ready]),
        };
        let [has_output, has_errors] = ready.cannot("watch a process")?;
        if has_output {
            output_open =
                read_available(stdout, &mut output).cannot("read a process's output")? > 0;
        }
        if has_errors {
            errors_open =
                read_available(stderr, &mut errors).cannot("read a process's output")? > 0;
        }
        if !has_output && !has_errors && has_exited() {
            read_available(stdout, &mut output).cannot("read a process's output")?;
            break;
        }
    }
    Ok((output, errors))
}

fn read_available(pipe: &mut PipeReader, into: &mut Vec<u8>) -> io::Result<usize> {
    let unread = unix::unread_bytes(pipe)?;
    pipe.take(unread).read_to_end(into)
}
