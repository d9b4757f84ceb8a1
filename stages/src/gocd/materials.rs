//! Materials, as sources and upstreams.

use serde_json::{Map, Value, json};

use super::section::Section;
use super::{Config, Surroundings, set};

const CREDENTIALS: [&str; 3] = ["username", "password", "encrypted_password"];
/// Each of these keys makes a material one of a kind that cannot be a source.
const OTHER_KINDS: [&str; 6] = ["svn", "hg", "p4", "package", "scm", "plugin_configuration"];
const OF_A_SOURCE: [&str; 11] = [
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
    let (mut sources, mut upstreams) = (Vec::new(), Vec::new());
    for material in pipeline.children("materials") {
        match &*kind(&material) {
            "git" if material.text("git").or(material.text("url")).is_none() => material.differs(
                &format!("the material {} is left out: it has no URL", material.name),
            ),
            "git" | "configrepo" => sources.push(source(config.surroundings, &material)),
            "dependency" => upstreams.extend(upstream(config, &material)),
            _ => material.differs(&format!(
                "the material {} is left out: only git repositories and pipelines can be sources",
                material.name
            )),
        }
    }
    (sources, upstreams)
}

/// A material's type. A key that implies one outranks `type`, as in GoCD.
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
        material.differs_at(
            "type",
            &format!("its other keys make this a {implied} material"),
        );
    }
    implied.to_owned()
}

fn source(surroundings: &Surroundings, material: &Section) -> Value {
    material.knows(&[&OF_A_SOURCE[..], &CREDENTIALS].concat());
    for key in CREDENTIALS {
        material.differs_at(
            key,
            "git's own credentials are used; set them up where Shipway runs",
        );
    }
    for key in ["ignore", "blacklist"] {
        material.differs_at(
            key,
            "these paths start a run like any other; choose the paths that do with `paths`",
        );
    }
    if material.flag("auto_update") == Some(false) {
        material.differs_at(
            "auto_update",
            "a server polls every source; for few polls, use a long `--poll` and a webhook",
        );
    }
    if material.flag("shallow_clone") == Some(true) {
        material.differs_at(
            "shallow_clone",
            "jobs get the whole history, which is fetched only once",
        );
    }
    let bare = |url: &str| {
        url.trim_end_matches('/')
            .trim_end_matches(".git")
            .trim_start_matches("file://")
            .to_owned()
    };
    let (url, branch) = (
        material.text("git").or(material.text("url")),
        material.text("branch"),
    );
    if material.text("git").is_some() {
        material.differs_at("url", "left out, because `git` names the repository");
    }
    if url.is_none() {
        material.differs_at(
            "branch",
            "left out, because this is the checkout's own repository",
        );
    }
    let is_own = |url: &String| {
        surroundings.urls.iter().any(|own| bare(own) == bare(url))
            && (branch.is_none() || branch == surroundings.branch)
    };
    let mut source = Map::from_iter([("material".to_owned(), json!(material.name))]);
    if let Some(url) = url.filter(|url| !is_own(url)) {
        let shown = shipway_pipeline::support::mask::without_url_credentials(&url);
        let url = match (shown == url, url.split_once("://"), url.rsplit_once('@')) {
            (false, Some((scheme, _)), Some((_, rest))) => {
                material.differs(
                    "the credentials in this URL are left out; set up git's own where Shipway runs",
                );
                format!("{scheme}://{rest}")
            }
            _ => url,
        };
        set(&mut source, "url", url);
        set(
            &mut source,
            "branch",
            branch.unwrap_or_else(|| "master".to_owned()),
        );
    }
    set(&mut source, "dir", material.text("destination"));
    set(
        &mut source,
        "paths",
        ["includes", "whitelist"]
            .iter()
            .flat_map(|key| material.list(key))
            .map(|path| path.value())
            .collect::<Vec<_>>(),
    );
    source.into()
}

fn upstream(config: &Config, material: &Section) -> Option<Value> {
    material.knows(&["type", "pipeline", "stage", "ignore_for_scheduling"]);
    if material.flag("ignore_for_scheduling") == Some(true) {
        material.differs_at(
            "ignore_for_scheduling",
            "every upstream starts its pipeline, unless that has `trigger: manual`",
        );
    }
    let (pipeline, stage) = (
        material.text("pipeline").unwrap_or_default(),
        material.text("stage").unwrap_or_default(),
    );
    if !config.pipeline(&pipeline).is_some_and(|found| {
        found
            .named_items("stages")
            .iter()
            .any(|known| known.name == stage)
    }) {
        material.differs(&format!(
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
