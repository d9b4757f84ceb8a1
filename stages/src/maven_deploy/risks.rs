//! Checks whether a `run` step's Maven command could upload a build that is not promoted.

use std::path::Path;

use shipway_pipeline::step::{CandidateRole, StepSite};
use shipway_pipeline::support::names::InnerPath;
use shipway_pipeline::{Context, Result};

use super::command::{
    self, ANY_REPOSITORY, Command, Deploy, RELEASE_REPOSITORY, REPOSITORY_SETTINGS,
    SNAPSHOT_REPOSITORY, staging_arguments,
};
use super::plugins::{self, Behaviour, Finding};

use crate::versions::Files;

const DEFAULT_REPOSITORY: &str = "staging::default::file:$PWD/staging";

/// A way in which a command can upload.
pub struct Risk {
    pub cause: String,
    pub remedy: String,
    /// Whether the command stages correctly, but a POM would send the files elsewhere.
    pub is_overridden: bool,
}

pub fn risks(script: &str, site: &StepSite) -> Vec<Risk> {
    let mut risks = Vec::new();
    for command in command::deploying_commands(script) {
        let folder = REPOSITORY_SETTINGS
            .iter()
            .filter_map(|&name| command.properties.get(name))
            .find(|repository| repository.contains("file:"));
        // In any other stage, a command that names no folder is meant to upload.
        if folder.is_none() && !is_before_promotion(site) {
            continue;
        }
        let arguments = staging_arguments(folder.map_or(DEFAULT_REPOSITORY, String::as_str));
        let rewrite = format!("write `mvn -B {arguments}` instead");
        let unset = unset_repository(&command, site);
        if let Some(name) = unset {
            risks.push(Risk {
                cause: format!(
                    "it does not set {name}, so settings.xml or a POM can choose the repository"
                ),
                remedy: rewrite.clone(),
                is_overridden: false,
            });
        }
        // An unreadable POM is no risk: Maven reports it, and uploads nothing.
        for finding in findings_on_disk(&command, site).unwrap_or_default() {
            if let Some(remedy) = remedy(&finding, &command, &rewrite) {
                risks.push(Risk {
                    cause: finding.to_string(),
                    remedy,
                    is_overridden: finding.behaviour == Behaviour::OverridesRepository
                        && command.deploy == Deploy::Goal
                        && unset.is_none()
                        && folder.is_some(),
                });
            }
        }
    }
    risks
}

/// Whether the step runs on a candidate before anyone has approved or promoted it.
fn is_before_promotion(site: &StepSite) -> bool {
    site.candidate_role == CandidateRole::Builds
}

/// Returns a repository setting that the command must set but does not. The general setting is
/// always needed, because plugin versions before 2.8 know no other.
fn unset_repository(command: &Command, site: &StepSite) -> Option<&'static str> {
    let mut needed = vec![RELEASE_REPOSITORY, ANY_REPOSITORY];
    if site.candidate_role == CandidateRole::None {
        needed.push(SNAPSHOT_REPOSITORY);
    }
    needed
        .into_iter()
        .find(|&name| !command.properties.contains_key(name))
}

/// Returns what to do about a finding, or `None` if it does not affect the command.
fn remedy(finding: &Finding, command: &Command, rewrite: &str) -> Option<String> {
    if finding
        .profile
        .as_ref()
        .is_some_and(|id| command.disabled_profiles.contains(id))
    {
        return None;
    }
    let remedy = match (finding.behaviour, command.deploy) {
        (
            Behaviour::ReplacesDeploy | Behaviour::RunsInDeploy | Behaviour::UploadsInInstall,
            Deploy::Phase,
        ) => return Some(rewrite.to_owned()),
        (Behaviour::OverridesRepository, _) => "move that setting to the POM's <properties>",
        (Behaviour::UploadsBeforeInstall, _) => "bind it to the `deploy` phase",
        _ => return None,
    };
    Some(match &finding.profile {
        Some(id) => format!("{remedy}, or add `-P '!{id}'` to the command"),
        None => remedy.to_owned(),
    })
}

fn findings_on_disk(command: &Command, site: &StepSite) -> Result<Vec<Finding>> {
    let read = |path: &InnerPath| {
        std::fs::read(path.within(site.root)).cannot(format_args!("read {path}"))
    };
    let files = Files::new(maven_files(site.root), &read);
    let folder = &site.entry.dir;
    let named = command.file.as_deref().unwrap_or(".");
    let root = files
        .find_relative(folder, &format!("{named}/pom.xml"))
        .or_else(|| files.find_relative(folder, named));
    root.map_or(Ok(Vec::new()), |root| plugins::findings(&files, &root))
}

/// The files under `root` that may be POMs or Maven's configuration. Links are not followed.
fn maven_files(root: &Path) -> Vec<InnerPath> {
    let mut found = Vec::new();
    let mut folders = vec![InnerPath::root()];
    while let Some(folder) = folders.pop() {
        let Ok(entries) = std::fs::read_dir(folder.within(root)) else {
            continue;
        };
        for entry in entries.flatten() {
            let Ok(name) = entry.file_name().to_string_lossy().parse::<InnerPath>() else {
                continue;
            };
            let Ok(kind) = entry.file_type() else {
                continue;
            };
            if kind.is_dir() && !matches!(&*name, ".git" | "node_modules" | "target") {
                folders.push(folder.join(&name));
            } else if kind.is_file() && (name.ends_with(".xml") || &*name == "maven.config") {
                found.push(folder.join(&name));
            }
        }
    }
    found
}
