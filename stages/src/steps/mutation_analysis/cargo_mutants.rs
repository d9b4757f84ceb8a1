//! Passing the changes to cargo-mutants, which applies its own configuration to them.

use std::path::Path;

use serde::Deserialize;
use shipway_pipeline::step::context::JobContext;

use super::changes::Changes;

#[derive(Deserialize)]
struct Manifest {
    workspace: Option<Workspace>,
}

#[derive(Deserialize)]
struct Workspace {
    #[serde(default)]
    exclude: Vec<String>,
}

/// Returns the diff with paths from the root of the Cargo workspace. Other paths silently match nothing.
pub fn patch(job: &JobContext, changes: &Changes) -> Vec<u8> {
    let Some(member) = member_folder(job) else {
        return changes.patch.clone();
    };
    let mut patch = Vec::new();
    for line in changes.patch.split_inclusive(|&byte| byte == b'\n') {
        if line.starts_with(b"--- a/") || line.starts_with(b"+++ b/") {
            let (marker, file) = line.split_at("--- a/".len());
            patch.extend([marker, member.as_bytes(), b"/", file].concat());
        } else {
            patch.extend(line);
        }
    }
    patch
}

/// Returns the step's directory relative to the root of its Cargo workspace, if it is below that.
pub fn member_folder(job: &JobContext) -> Option<String> {
    let dir = job.dir();
    let is_root = |folder: &&Path| {
        workspace_at(folder).is_some_and(|workspace| {
            let excludes = |excluded: &String| dir.starts_with(folder.join(excluded));
            !workspace.exclude.iter().any(excludes)
        })
    };
    let root = dir
        .ancestors()
        .take_while(|folder| folder.starts_with(job.workspace()))
        .find(is_root)?;
    let member = dir.strip_prefix(root).ok()?.to_str()?;
    (!member.is_empty()).then(|| member.to_owned())
}

fn workspace_at(folder: &Path) -> Option<Workspace> {
    let text = std::fs::read_to_string(folder.join("Cargo.toml")).ok()?;
    toml_edit::de::from_str::<Manifest>(&text).ok()?.workspace
}
