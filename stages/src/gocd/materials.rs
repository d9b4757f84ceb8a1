//! Converts materials to sources and upstreams.

use serde_json::{Map, Value, json};
use shipway_pipeline::support::mask::without_url_credentials;

use super::config::{Config, Surroundings};
use super::output::set;
use super::section::Section;

const CREDENTIALS: [&str; 3] = ["username", "password", "encrypted_password"];
/// The keys that mark a material of a kind that cannot be converted.
const OTHER_KINDS: [&str; 6] = ["svn", "hg", "p4", "package", "scm", "plugin_configuration"];
const SOURCE_KEYS: [&str; 11] = [
    "type",
    "git",
    "url",
    "branch",
    "destination",
    "includes",
    "whitelist",
    "ignore",
    "blacklist",
    "auto_update",
    "shallow_clone",
];

/// The pipeline's `source` and `upstream`.
pub fn convert(config: &Config, pipeline: &Section) -> (Vec<Value>, Vec<Value>) {
    let mut sources = Vec::new();
    let mut upstreams = Vec::new();
    for material in pipeline.children("materials") {
        match &*kind(&material) {
            "git" if material.text("git").or(material.text("url")).is_none() => material.report(
                &format!("the material {} is left out: it has no URL", material.name),
            ),
            "git" | "configrepo" => sources.push(source(config.surroundings, &material)),
            "dependency" => upstreams.extend(upstream(config, &material)),
            _ => material.report(&format!(
                "the material {} is left out: only git repositories and pipelines can be sources",
                material.name
            )),
        }
    }
    (sources, upstreams)
}

/// Returns a material's type. As in GoCD, a key that implies a type overrides `type`.
fn kind(material: &Section) -> String {
    let has = |key: &str| material.get(key).is_some();
    let stated = material.text("type").map(|kind| kind.to_lowercase());
    let implied = match OTHER_KINDS.into_iter().find(|key| has(key)) {
        Some(other) => return other.to_owned(),
        None if has("pipeline") => "dependency",
        None if has("git") => "git",
        None if has("url") => return stated.unwrap_or_else(|| "git".to_owned()),
        None => return stated.unwrap_or_default(),
    };
    if stated.is_some_and(|stated| stated != implied) {
        material.report_key(
            "type",
            &format!("its other keys make this a {implied} material"),
        );
    }
    implied.to_owned()
}

fn report_source_settings(material: &Section) {
    material.report_unknown_keys(&[&SOURCE_KEYS[..], &CREDENTIALS].concat());
    for key in CREDENTIALS {
        material.report_key(
            key,
            "git's own credentials are used; set them up where Shipway runs",
        );
    }
    for key in ["ignore", "blacklist"] {
        material.report_key(
            key,
            "these paths start a run like any other; choose the paths that do with `paths`",
        );
    }
    if material.flag("auto_update") == Some(false) {
        material.report_key(
            "auto_update",
            "a server polls every source; for few polls, use a long `--poll` and a webhook",
        );
    }
    if material.flag("shallow_clone") == Some(true) {
        material.report_key(
            "shallow_clone",
            "jobs get the whole history, which is fetched only once",
        );
    }
}

fn source(surroundings: &Surroundings, material: &Section) -> Value {
    report_source_settings(material);
    let url = material.text("git").or(material.text("url"));
    let branch = material.text("branch");
    if material.text("git").is_some() {
        material.report_key("url", "left out, because `git` names the repository");
    }
    if url.is_none() {
        material.report_key(
            "branch",
            "left out, because this is the checkout's own repository",
        );
    }
    let is_this_repository = |url: &str| {
        surroundings
            .urls
            .iter()
            .any(|remote| normalized(remote) == normalized(url))
            && (branch.is_none() || branch == surroundings.branch)
    };
    let mut source = Map::from_iter([("material".to_owned(), json!(material.name))]);
    if let Some(url) = url
        && !is_this_repository(&url)
    {
        set(&mut source, "url", remove_credentials(material, url));
        set(&mut source, "branch", branch.as_deref().unwrap_or("master"));
    }
    set(&mut source, "dir", material.text("destination"));
    let paths: Vec<String> = ["includes", "whitelist"]
        .iter()
        .flat_map(|key| material.list(key))
        .map(|path| path.value())
        .collect();
    set(&mut source, "paths", paths);
    source.into()
}

fn normalized(url: &str) -> &str {
    url.trim_end_matches('/')
        .trim_end_matches(".git")
        .trim_start_matches("file://")
}

/// Returns `url` without its credentials, and reports it if there were any.
fn remove_credentials(material: &Section, url: String) -> String {
    if without_url_credentials(&url) != url
        && let Some((scheme, _)) = url.split_once("://")
        && let Some((_, rest)) = url.rsplit_once('@')
    {
        material.report(
            "the credentials in this URL are left out; set up git's own where Shipway runs",
        );
        return format!("{scheme}://{rest}");
    }
    url
}

fn upstream(config: &Config, material: &Section) -> Option<Value> {
    material.report_unknown_keys(&["type", "pipeline", "stage", "ignore_for_scheduling"]);
    if material.flag("ignore_for_scheduling") == Some(true) {
        material.report_key(
            "ignore_for_scheduling",
            "every upstream starts its pipeline, unless that has `trigger: manual`",
        );
    }
    let pipeline = material.text("pipeline").unwrap_or_default();
    let stage = material.text("stage").unwrap_or_default();
    let stages = config
        .pipeline(&pipeline)
        .map(|found| found.named_items("stages"));
    if !stages.iter().flatten().any(|known| known.name == stage) {
        material.report(&format!(
            "the material {} is left out: {pipeline}/{stage} is in none of the files; convert \
             them together",
            material.name
        ));
        return None;
    }
    let stage = format!("{pipeline}/{stage}");
    Some(if material.name == pipeline {
        json!(stage)
    } else {
        json!({"stage": stage, "material": material.name})
    })
}
