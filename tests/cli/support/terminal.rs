//! Shipway on a real pseudo-terminal, whose name is written to `$ROOT/tty`.

use std::io::{Read, Write};
use std::process::{Child, Stdio};

use super::Sandbox;
use super::sandbox::Outcome;

pub struct Terminal {
    child: Child,
    screen: Vec<u8>,
}

impl Terminal {
    pub fn start(sandbox: &Sandbox, arguments: &str) -> Self {
        let script = format!(
            "exec script -qec 'tty > $ROOT/tty; stty cols 120 rows 40; shipway {arguments}' /dev/null"
        );
        let child = sandbox
            .env("TERM", "xterm")
            .command(&script)
            .stdin(Stdio::piped())
            .spawn()
            .unwrap();
        Self {
            child,
            screen: Vec::new(),
        }
    }

    /// Reads the output until it contains `text`.
    #[track_caller]
    pub fn wait_for(&mut self, text: &str) {
        let output = self.child.stdout.as_mut().unwrap();
        while !String::from_utf8_lossy(&self.screen).contains(text) {
            let mut byte = [0];
            let has_ended = output.read_exact(&mut byte).is_err();
            assert!(!has_ended, "{}", String::from_utf8_lossy(&self.screen));
            self.screen.push(byte[0]);
        }
    }

    pub fn type_line(&mut self, line: &str) {
        writeln!(self.child.stdin.as_mut().unwrap(), "{line}").unwrap();
    }

    /// Waits for Shipway to exit. All that it printed is in `stdout`.
    pub fn finish(mut self) -> Outcome {
        let output = self.child.stdout.as_mut().unwrap();
        output.read_to_end(&mut self.screen).unwrap();
        Outcome {
            code: self.child.wait().unwrap().code().unwrap(),
            stdout: String::from_utf8_lossy(&self.screen).into(),
            stderr: String::new(),
        }
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
