//! The error for a report that cannot be parsed.

use shipway_pipeline::Problem;

const FORMATS: &str =
    "PIT, cargo-mutants, Stryker, JaCoCo, LCOV, Cobertura and JUnit reports are understood";

pub struct ParseError {
    pub line: usize,
    /// This never quotes the report, which may hold secrets.
    pub reason: String,
}

impl ParseError {
    pub fn of_whole_file(reason: impl ToString) -> Self {
        Self {
            line: 1,
            reason: reason.to_string(),
        }
    }

    pub fn into_problem(self, file: &str) -> Problem {
        Problem::failed(format!("this report cannot be read: {}", self.reason))
            .at(file, self.line.max(1))
            .hint(format!("check that its tool ran to the end; {FORMATS}"))
    }
}
