//! Limiting Stryker to the changed lines that its own configuration selects.
//!
//! That configuration can be a program, and the command can be any script. So `stryker.cjs` does
//! the work inside Stryker, once Stryker has resolved its configuration.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde_json::json;
use shipway_pipeline::step::context::JobContext;
use shipway_pipeline::support::process::Program;
use shipway_pipeline::{Context, Result};

use super::changes::Changes;
use crate::pattern;

pub fn can_mutate(file: &str) -> bool {
    pattern!(r"(?i)\.([cm]?[jt]sx?|html?|vue|svelte)$").is_match(file)
}

pub struct Hook {
    script: PathBuf,
    /// The script writes to this file if it leaves nothing to mutate.
    nothing_to_mutate: PathBuf,
}

impl Hook {
    pub fn write(job: &JobContext, changes: &Changes) -> Result<Self> {
        let mut lines: BTreeMap<&str, Vec<[u32; 2]>> = BTreeMap::new();
        for (file, ranges) in &changes.lines {
            let ranges = ranges.iter().map(|range| [*range.start(), *range.end()]);
            lines.insert(file, ranges.collect());
        }
        let input = json!({"folder": job.dir().to_string_lossy(), "lines": lines});
        job.write_beside("changed-lines.json", input.to_string().as_bytes())?;
        Ok(Self {
            script: job.write_beside("stryker.cjs", include_bytes!("stryker.cjs"))?,
            nothing_to_mutate: job.write_beside("nothing-to-mutate", b"")?,
        })
    }

    /// Returns `program` with the script added to whatever `NODE_OPTIONS` the job has.
    pub fn load_into(&self, program: Program) -> Program {
        let path = self.script.to_string_lossy();
        let for_node = path.replace('\\', r"\\").replace('"', "\\\"");
        let for_shell = for_node.replace('\'', r"'\''");
        let export = format!(r#"export NODE_OPTIONS="$NODE_OPTIONS"' --require "{for_shell}"'"#);
        match program {
            Program::Script(script) => Program::Script(format!("{export}; {script}")),
            Program::Arguments(arguments) => {
                let script = format!(r#"{export}; exec "$@""#);
                let shell = ["/bin/sh", "-c", &script, "sh"].map(str::to_owned);
                Program::Arguments(shell.into_iter().chain(arguments).collect())
            }
        }
    }

    pub fn found_nothing(&self) -> Result<bool> {
        let mark = std::fs::read(&self.nothing_to_mutate).cannot("check what Stryker found")?;
        Ok(!mark.is_empty())
    }
}
