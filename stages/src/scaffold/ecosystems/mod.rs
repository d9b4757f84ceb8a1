//! Detects a project's ecosystem. Each submodule says how one builds, analyses and publishes.

mod cargo;
mod gradle;
mod maven;
mod npm;
mod plain;
mod python;

use super::project::Project;
use super::recipe::Recipe;
use crate::pattern;

const GRADLE_FILES: [&str; 5] = [
    "build.gradle",
    "build.gradle.kts",
    "settings.gradle",
    "settings.gradle.kts",
    "gradle.properties",
];

pub fn detect(project: &Project) -> Recipe {
    let has_any = |files: &[&str]| files.iter().any(|file| project.has(file));
    if has_any(&maven::ROOT_POMS) {
        maven::recipe(project)
    } else if has_any(&GRADLE_FILES) {
        gradle::recipe(project)
    } else if project.has("Cargo.toml") {
        cargo::recipe(project)
    } else if is_python(project) {
        python::recipe(project)
    } else if project.has("package.json") {
        npm::recipe(project)
    } else {
        plain::recipe()
    }
}

/// Next to a `package.json`, a `pyproject.toml` that defines no package only configures tools.
fn is_python(project: &Project) -> bool {
    let defines_package = pattern!(r"(?m)^\[(project|build-system|tool\.poetry)\]");
    defines_package.is_match(&project.text("pyproject.toml"))
        || (project.has("pyproject.toml") && !project.has("package.json"))
}
