//! The rules on what a module may import. Each returns one line for each violation.

use std::collections::BTreeSet;

use crate::imports::{Crate, Target};

/// Paths outside the crate that do I/O or read the clock, with everything under them.
const EXTERNAL_IO: &[&str] = &[
    "std::env",
    "std::fs",
    "std::io",
    "std::net",
    "std::os",
    "std::process",
    "std::thread",
    "std::time::Instant",
    "std::time::SystemTime",
    "git2",
    "reqwest",
    "rusqlite",
    "tempfile",
    "tokio",
    "walkdir",
    "eprint",
    "eprintln",
    "print",
    "println",
];

/// Checks that `order` lists every top-level module, and that each imports only from earlier ones.
pub fn order_violations(source: &Crate, order: &[&str]) -> Vec<String> {
    let position = |module: &str| order.iter().position(|listed| *listed == module);
    let mut violations = Vec::new();
    for (index, listed) in order.iter().enumerate() {
        if !source.modules.contains(*listed) {
            violations.push(format!("`{listed}` is in the order, but is not a module"));
        } else if position(listed) != Some(index) {
            violations.push(format!("`{listed}` is in the order twice"));
        }
    }
    for module in &source.modules {
        if position(module).is_none() {
            violations.push(format!(
                "`{module}` is missing from the order; it imports {:?}",
                dependencies(source, module)
            ));
        }
    }
    for import in &source.imports {
        let file = import.file.display();
        match &import.target {
            Target::Internal(path) => {
                if let Some(own) = position(&import.module)
                    && let Some(other) = position(&path[0])
                    && other > own
                {
                    violations.push(format!("{file} imports {}", path.join("::")));
                }
            }
            Target::Unresolved(path) => violations.push(format!(
                "{file} imports {}, whose module is unknown; import it through its module",
                path.join("::")
            )),
            Target::Other(_) => {}
        }
    }
    violations
}

fn dependencies<'a>(source: &'a Crate, module: &str) -> BTreeSet<&'a str> {
    let mut found = BTreeSet::new();
    for import in &source.imports {
        if let Target::Internal(path) = &import.target
            && import.module == module
            && path[0] != module
        {
            found.insert(path[0].as_str());
        }
    }
    found
}

/// Checks that `module` does no I/O and reads no clock. `internal_io` lists the crate's own paths
/// that do.
pub fn io_violations(source: &Crate, module: &str, internal_io: &[&str]) -> Vec<String> {
    if !source.modules.contains(module) {
        return vec![format!("`{module}` is not a module")];
    }
    let mut violations = Vec::new();
    for import in &source.imports {
        let (Target::Internal(path) | Target::Other(path) | Target::Unresolved(path)) =
            &import.target;
        let path = path.join("::");
        let mut forbidden = EXTERNAL_IO.iter().chain(internal_io);
        let is_under = |prefix: &&str| path == *prefix || path.starts_with(&format!("{prefix}::"));
        if import.module == module && (forbidden.any(is_under) || path.ends_with("::now")) {
            violations.push(format!("{} uses {path}", import.file.display()));
        }
    }
    violations
}
