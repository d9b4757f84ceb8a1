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
    pub fn until(mut self, cancellation: CancellationToken) -> Self {
        self.cancellation = cancellation;
        self
    }

    /// Gives it a process group that ends with it, or with Shipway. It then cannot prompt.
    #[must_use]
    pub fn guarded(mut self, is_guarded: bool) -> Self {
        self.is_guarded = is_guarded;
        self
    }

    pub fn output(self) -> Result<Output> {
        self.run(None)
    }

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
        let guard = is_guarded
            .then(Guard::new)
            .transpose()
            .cannot("start a process group")?;
        if let Some(guard) = &guard {
            guard.admit(&mut command);
        }
        let spawned = command.spawn();
        drop(command);
        let mut child = spawned.map_err(|error| spawn_failure(&name, error))?;
        std::thread::scope(|scope| {
            let feeder = input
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
            take_unread(&mut stderr, &mut errors).cannot(format_args!("read from {name}"))?;
            if let Some(Ok(fed)) = feeder
                .map(|feeder| feeder.join())
                .filter(|_| status.success())
            {
                fed.cannot(format_args!("write to {name}"))?;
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

/// Reads until both pipes close or the program ends: a daemon that it started may keep one open.
fn collect(
    stdout: &mut PipeReader,
    stderr: &mut PipeReader,
    cancellation: &CancellationToken,
    mut has_ended: impl FnMut() -> bool,
) -> Result<(Vec<u8>, Vec<u8>)> {
    const TICK: Duration = Duration::from_millis(50);
    let (mut output, mut errors) = (Vec::new(), Vec::new());
    let (mut output_open, mut errors_open) = (true, true);
    while output_open || errors_open {
        cancellation.check()?;
        let ready = match (output_open, errors_open) {
            (true, true) => unix::readable([&*stdout, &*stderr], TICK),
            (true, false) => unix::readable([&*stdout], TICK).map(|[ready]| [ready, false]),
            _ => unix::readable([&*stderr], TICK).map(|[ready]| [false, ready]),
        };
        let [has_output, has_errors] = ready.cannot("watch a process")?;
        if has_output {
            output_open = take_unread(stdout, &mut output).cannot("read a process's output")? > 0;
        }
        if has_errors {
            errors_open = take_unread(stderr, &mut errors).cannot("read a process's output")? > 0;
        }
        if !has_output && !has_errors && has_ended() {
            take_unread(stdout, &mut output).cannot("read a process's output")?;
            break;
        }
    }
    Ok((output, errors))
}

fn take_unread(pipe: &mut PipeReader, into: &mut Vec<u8>) -> io::Result<usize> {
    let unread = unix::unread_bytes(pipe)?;
    pipe.take(unread).read_to_end(into)
}
