use std::time::Duration;

use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Value, json};
use shipway_pipeline::model::check::{Review, Verdict};
use shipway_pipeline::{Context, Problem, Result};

use super::review_each;
use crate::upload::files::{self, File};
use crate::upload::http::{Fault, Method, Part, Reply, Request, Url, join};
use crate::upload::session::{Credentials, Session, collision};
use crate::upload::{Target, archive};

/// How Cargo names its default registry, in lock files and to other registries.
const DEFAULT_REGISTRY: &str = "https://github.com/rust-lang/crates.io-index";
const INDEX_WAIT: Duration = Duration::from_secs(5 * 60);

/// A Cargo registry. `url` is its sparse index.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Cargo {}

struct Crate<'f> {
    file: &'f File,
    /// The packaged `Cargo.toml`.
    manifest: Value,
    name: String,
    version: String,
}

impl Target for Cargo {
    fn authorization(&self, credentials: &Credentials) -> Option<String> {
        match credentials {
            Credentials::Token(token) => Some(token.clone()),
            other => other.usual(),
        }
    }

    fn review(&self, session: &Session, files: &[File], review: &mut Review) -> Result<()> {
        let crates = in_dependency_order(files)?;
        for one in &crates {
            review.actions.push(format!(
                "publish {} {} at {}",
                one.name,
                one.version,
                session.address()
            ));
            if let Err(problem) = session.check_version(&one.file.path, &one.version) {
                review.check("upload cargo", Err(problem));
            }
        }
        let lacks = |one: &&Crate| {
            let has = |key: &str| one.manifest["package"][key].is_string();
            !has("description") || !(has("license") || has("license-file"))
        };
        for one in crates.iter().filter(lacks) {
            let warning = format!(
                "{} lacks a description or a licence, which the public registry refuses",
                one.name
            );
            review.add("upload cargo", Verdict::Warning(warning));
        }
        api(session)?;
        review_each("upload cargo", &crates, review, |one| has(session, one))
    }

    fn send(&self, session: &Session, files: &[File]) -> Result<String> {
        let (crates, url) = (
            in_dependency_order(files)?,
            join(&api(session)?, "api/v1/crates/new"),
        );
        session.will_send(crates.iter().map(|one| one.file.size()).sum());
        for one in &crates {
            let description = one.description(session)?.to_string();
            let length = |size: u64| {
                u32::try_from(size)
                    .map(|size| Part::Bytes(size.to_le_bytes().into()))
                    .cannot(format_args!("send {}", one.file.path))
            };
            let parts = vec![
                length(description.len() as u64)?,
                Part::text(description),
                length(one.file.size())?,
                one.file.content.clone(),
            ];
            let request = Request::new(Method::PUT, url.clone())
                .header("accept", "application/json")
                .body("application/octet-stream", parts);
            session.ensure(|| has(session, one), || publish(session, &request))?;
            // The next crate may depend on this one, and the index has the last word on its bytes.
            session.poll(
                &format!("{} {} to show in the index", one.name, one.version),
                INDEX_WAIT,
                || Ok(has(session, one)?.then_some(())),
            )?;
        }
        let names: Vec<&str> = crates.iter().map(|one| &*one.name).collect();
        Ok(format!(
            "published {} at {}",
            names.join(", "),
            session.address()
        ))
    }
}

fn publish(session: &Session, request: &Request) -> Result<(), Fault> {
    let answer = session
        .http
        .send(request)?
        .success()
        .and_then(Reply::text)
        .and_then(|text| {
            // Registries may refuse with a 200.
            let errors = serde_json::from_str::<Value>(&text)
                .unwrap_or_default()
                .get("errors")
                .and_then(Value::as_array)
                .cloned()
                .unwrap_or_default();
            let details: Vec<&str> = errors
                .iter()
                .map(|error| error["detail"].as_str().unwrap_or("no reason given"))
                .collect();
            let problem = Problem::failed(format!(
                "the registry refused the crate: {}",
                details.join("; ")
            ))
            .hint("remove the cause, then promote again");
            if details.is_empty() {
                Ok(())
            } else {
                Err(Fault::Refused {
                    problem,
                    status: 200,
                })
            }
        });
    match answer {
        // An earlier try may have got there while the index lags; the wait for it compares the bytes.
        Err(Fault::Refused { problem, .. }) if problem.message.contains("is already uploaded") => {
            Ok(())
        }
        Err(fault) if session.may_be_own_duplicate(&fault) => Ok(()),
        answer => answer,
    }
}

fn api(session: &Session) -> Result<Url> {
    let config = session.http.fetch(
        &Request::get(join(&session.url, "config.json")),
        Reply::json,
    )?;
    let api = config["api"]
        .as_str()
        .and_then(|api| Url::parse(api).ok())
        .filter(|api| api.scheme() == "https" || session.url.scheme() != "https");
    api.ok_or_else(|| {
        Problem::failed(format!(
            "the registry at {} names no API to publish through",
            session.address()
        ))
        .hint("check `url`")
    })
}

/// Whether the index has this version. It is an error if that is another `.crate` file.
fn has(session: &Session, one: &Crate) -> Result<bool> {
    let name = one.name.to_lowercase();
    let folder = match name.len() {
        0..=2 => name.len().to_string(),
        3 => format!("3/{}", &name[..1]),
        _ => format!("{}/{}", &name[..2], &name[2..4]),
    };
    let request = Request::get(join(&session.url, &format!("{folder}/{name}")))
        .header("cache-control", "no-cache");
    let index = session
        .http
        .look_up(&request, Reply::text)?
        .unwrap_or_default();
    let mut versions = index
        .lines()
        .filter_map(|line| serde_json::from_str::<Value>(line).ok());
    match versions.find(|entry| {
        entry["vers"]
            .as_str()
            .and_then(|version| version.split('+').next())
            == Some(&one.version)
    }) {
        None => Ok(false),
        Some(entry) if entry["cksum"] == *one.file.digest => Ok(true),
        Some(_) => Err(collision(&format!("{} {}", one.name, one.version), session)),
    }
}

fn in_dependency_order(files: &[File]) -> Result<Vec<Crate<'_>>> {
    let mut left: Vec<Crate> = files::of_type(files, &[".crate"])?
        .into_iter()
        .map(Crate::read)
        .collect::<Result<_>>()?;
    let mut ordered = Vec::new();
    while !left.is_empty() {
        let waits = |one: &Crate| {
            one.dependencies().iter().any(|needed| {
                needed.package() != one.name
                    && left.iter().any(|other| other.name == needed.package())
            })
        };
        let Some(next) = left.iter().position(|one| !waits(one)) else {
            let names: Vec<&str> = left.iter().map(|one| &*one.name).collect();
            return Err(Problem::failed(format!(
                "these crates depend on each other in a cycle: {}",
                names.join(", ")
            ))
            .hint("remove `version` from the dev-dependency that closes it"));
        };
        ordered.push(left.remove(next));
    }
    Ok(ordered)
}

struct Dependency<'m> {
    key: &'m str,
    settings: &'m Value,
    kind: &'static str,
    target: Option<&'m str>,
}

impl Dependency<'_> {
    fn package(&self) -> &str {
        self.settings["package"].as_str().unwrap_or(self.key)
    }
}

impl<'f> Crate<'f> {
    fn read(file: &'f File) -> Result<Self> {
        let manifest: Value = toml_edit::de::from_str(&archive::top_level(file, "Cargo.toml")?)
            .bad_input(format_args!("read the Cargo.toml of {}", file.path))?;
        let field = |key: &str| {
            manifest["package"][key]
                .as_str()
                .filter(|text| text.is_ascii())
                .map(str::to_owned)
                .ok_or_else(|| {
                    Problem::failed(format!(
                        "the Cargo.toml of {} has no usable {key}",
                        file.path
                    ))
                })
        };
        if manifest["package"]["publish"] == false || manifest["package"]["publish"] == json!([]) {
            return Err(
                Problem::failed(format!("{} is marked `publish = false`", file.path))
                    .hint("leave it out of `from`, or out of `cargo package`"),
            );
        }
        Ok(Self {
            file,
            name: field("name")?,
            version: field("version")?,
            manifest,
        })
    }

    fn dependencies(&self) -> Vec<Dependency<'_>> {
        let platforms = self.manifest["target"]
            .as_object()
            .into_iter()
            .flatten()
            .map(|(target, tables)| (Some(target.as_str()), tables));
        let mut found = Vec::new();
        for (target, tables) in [(None, &self.manifest)].into_iter().chain(platforms) {
            for (table, kind) in [
                ("dependencies", "normal"),
                ("dev-dependencies", "dev"),
                ("build-dependencies", "build"),
            ] {
                found.extend(tables[table].as_object().into_iter().flatten().map(
                    |(key, settings)| Dependency {
                        key,
                        settings,
                        kind,
                        target,
                    },
                ));
            }
        }
        found
    }

    /// What `cargo publish` would say of the crate.
    fn description(&self, session: &Session) -> Result<Value> {
        let package = &self.manifest["package"];
        let or = |value: &Value, default: Value| {
            if value.is_null() {
                default
            } else {
                value.clone()
            }
        };
        let dependency = |dependency: &Dependency| {
            let settings = dependency.settings;
            let registry = settings["registry-index"]
                .as_str()
                .unwrap_or(DEFAULT_REGISTRY);
            let is_here =
                registry.trim_start_matches("sparse+").trim_end_matches('/') == session.address();
            let requirement = settings
                .as_str()
                .or(settings["version"].as_str())
                .unwrap_or("*");
            let requirement = semver::VersionReq::parse(requirement)
                .map_or_else(|_| requirement.to_owned(), |parsed| parsed.to_string());
            let has_default_features =
                settings["default-features"] != false && settings["default_features"] != false;
            json!({
                "name": dependency.package(),
                "version_req": requirement,
                "features": or(&settings["features"], json!([])),
                "optional": settings["optional"] == true,
                "default_features": has_default_features,
                "target": dependency.target,
                "kind": dependency.kind,
                "registry": (!is_here).then_some(registry),
                "explicit_name_in_toml": settings["package"].as_str().map(|_| dependency.key),
            })
        };
        let readme_file = package["readme"].as_str();
        let readme = readme_file
            .map(|name| {
                archive::find(self.file, |path| {
                    path.split_once('/').is_some_and(|(_, rest)| rest == name)
                })
            })
            .transpose()?;
        let mut description = json!({
            "name": self.name,
            "vers": self.version,
            "deps": self.dependencies().iter().map(dependency).collect::<Vec<_>>(),
            "features": or(&self.manifest["features"], json!({})),
            "badges": or(&self.manifest["badges"], json!({})),
            "readme": readme,
            "readme_file": readme_file,
        });
        for key in ["authors", "keywords", "categories"] {
            description[key] = or(&package[key], json!([]));
        }
        for key in [
            "description",
            "documentation",
            "homepage",
            "license",
            "license-file",
            "repository",
            "links",
            "rust-version",
        ] {
            description[key.replace('-', "_")] = package[key].clone();
        }
        Ok(description)
    }
}
