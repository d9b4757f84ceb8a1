//! Everything that a person sees.

pub mod graph;
mod live;
mod plain;
pub mod plan;
mod progress;
pub mod runs;
pub mod summary;

use std::io::{IsTerminal, Write};

use console::{StyledObject, style};
use shipway_pipeline::Problem;
use shipway_pipeline::event::Listener;
use shipway_pipeline::mask::without_url_credentials;
use shipway_pipeline::problem::Kind;
use shipway_pipeline::run::Status;
use shipway_server::view::duration;

/// Text goes to stdout, unless JSON has that to itself. Errors always go to stderr.
#[derive(Debug, Clone, Copy)]
pub struct Ui {
    pub is_json: bool,
    is_terminal: bool,
}

impl Ui {
    pub fn new(is_json: bool) -> Self {
        let is_set = |name: &str| std::env::var_os(name).is_some_and(|value| !value.is_empty());
        let is_dumb = std::env::var_os("TERM").is_some_and(|term| term == "dumb");
        let is_terminal = !is_dumb
            && std::io::stderr().is_terminal()
            && (is_json || std::io::stdout().is_terminal());
        let has_colour = is_terminal && !is_set("NO_COLOR");
        console::set_colors_enabled(has_colour);
        console::set_colors_enabled_stderr(has_colour);
        Self {
            is_json,
            is_terminal: is_terminal && !is_set("CI"),
        }
    }

    /// A reader that has gone away is no reason to stop a build, so write errors are ignored.
    fn write(&self, bytes: &[u8]) {
        let _ = if self.is_json {
            std::io::stderr().write_all(bytes)
        } else {
            std::io::stdout().write_all(bytes)
        };
    }

    pub fn line(&self, text: impl AsRef<str>) {
        self.write(format!("{}\n", text.as_ref()).as_bytes());
    }

    /// The answer to a question, which JSON gives in its own way.
    pub fn answer(&self, text: impl AsRef<str>) {
        if !self.is_json {
            deliver(text.as_ref());
        }
    }

    pub fn json(&self, document: impl FnOnce() -> serde_json::Value) {
        if self.is_json {
            deliver(&format!("{:#}", document()));
        }
    }

    pub fn error_line(&self, text: impl AsRef<str>) {
        let _ = writeln!(std::io::stderr(), "{}", text.as_ref());
    }

    pub fn error(&self, problem: &Problem) {
        let word = match problem.kind {
            Kind::Waiting => style("waiting:").yellow(),
            _ => style("error:").red(),
        };
        self.error_line(format!("{} {}", word.bold(), explained(problem, 2)));
    }

    pub fn warning(&self, text: &str) {
        self.error_line(warning(text));
    }

    /// Ends a command's output with what to type next.
    pub fn next(&self, command: &str) {
        self.line(format!(
            "{} {}",
            style("Next:").bold(),
            style(command).cyan()
        ));
    }

    /// Asks on the terminal. Anything but yes is no.
    pub fn confirm(&self, question: &str) -> bool {
        let _ = write!(std::io::stderr(), "{} [y/N] ", style(question).bold());
        let mut answer = String::new();
        std::io::stdin().read_line(&mut answer).is_ok()
            && matches!(answer.trim().to_lowercase().as_str(), "y" | "yes")
    }

    /// For a server or an agent, which only has lines to tell.
    pub fn report(self) -> shipway_server::Report {
        std::sync::Arc::new(move |line| self.line(printable(line)))
    }

    pub fn progress(&self) -> Box<dyn Listener> {
        if self.is_terminal {
            Box::new(live::Live::new())
        } else {
            Box::new(plain::Plain::new(*self))
        }
    }
}

/// An answer that is lost, as on a full disk, must not pass for one that was given.
fn deliver(answer: &str) {
    match writeln!(std::io::stdout(), "{answer}") {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
            let problem = Problem::failed(format!("cannot write to standard output: {error}"));
            Ui::new(false).error(&problem);
            std::process::exit(crate::exit::Exit::Failed as i32);
        }
        _ => {}
    }
}

fn warning(text: &str) -> String {
    format!("{} {}", style("warning:").yellow().bold(), printable(text))
}

/// A problem and its hint, with the lines after the first indented.
fn explained(problem: &Problem, indent: usize) -> String {
    let hint = problem
        .hint
        .as_ref()
        .map(|hint| format!("\n{} {}", style("hint:").cyan(), printable(hint)))
        .unwrap_or_default();
    (printable(&problem.to_string()) + &hint).replace('\n', &format!("\n{}", " ".repeat(indent)))
}

/// Text from outside, without control sequences for the terminal, or credentials.
pub fn printable(text: &str) -> String {
    let text = console::strip_ansi_codes(text);
    without_url_credentials(&text)
        .chars()
        .filter(|&c| !c.is_control() || matches!(c, '\n' | '\t'))
        .collect()
}

/// Each status has a sign of its own, so that colour is never the only difference.
pub fn mark(status: Status) -> StyledObject<&'static str> {
    match status {
        Status::Passed => style("✓").green(),
        Status::Failed => style("✗").red(),
        Status::Running => style("▶").cyan(),
        Status::Waiting => style("…").yellow(),
        Status::Cancelled | Status::Interrupted => style("■").yellow(),
        Status::Pending => style("·").dim(),
        Status::Skipped => style("-").dim(),
    }
}

/// Rows with their columns aligned.
pub fn table(rows: &[Vec<String>]) -> String {
    let width = |column: usize| {
        rows.iter()
            .filter_map(|row| row.get(column))
            .map(|cell| console::measure_text_width(cell))
            .max()
            .unwrap_or_default()
    };
    let widths: Vec<usize> = (0..rows.iter().map(Vec::len).max().unwrap_or_default())
        .map(width)
        .collect();
    let line = |row: &Vec<String>| {
        let cells = row
            .iter()
            .zip(&widths)
            .map(|(cell, &width)| console::pad_str(cell, width, console::Alignment::Left, None));
        cells.collect::<Vec<_>>().join("  ").trim_end().to_owned()
    };
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}
