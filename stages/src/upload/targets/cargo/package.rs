//! Reads `.crate` files, and orders them so that each is published after its dependencies.

use serde_json::{Value, json};
use shipway_pipeline::{Context, Problem, Result};

use crate::upload::archive;
use crate::upload::files::{self, File};

/// How Cargo names its default registry, in lock files and to other registries.
const DEFAULT_REGISTRY: &str = "https://github.com/rust-lang/crates.io-index";

pub struct Crate<'f> {
    pub file: &'f File,
    pub name: String,
    pub version: String,
    /// The packaged `Cargo.toml`.
    manifest: Value,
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

    pub fn has_description_and_license(&self) -> bool {
        let has = |key: &str| self.manifest["package"][key].is_string();
        has("description") && (has("license") || has("license-file"))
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
                for (key, settings) in tables[table].as_object().into_iter().flatten() {
                    found.push(Dependency {
                        key,
                        settings,
                        kind,
                        target,
                    });
                }
            }
        }
        found
    }

    /// Returns the metadata that `cargo publish` would send to the registry at `index_url`.
    pub fn publish_metadata(&self, index_url: &str) -> Result<Value> {
        let package = &self.manifest["package"];
        let readme_file = package["readme"].as_str();
        let readme = match readme_file {
            Some(name) => archive::find_top_level(self.file, name)?,
            None => None,
        };
        let dependencies: Vec<Value> = self
            .dependencies()
            .iter()
            .map(|dependency| dependency.publish_metadata(index_url))
            .collect();
        let mut metadata = json!({
            "name": self.name,
            "vers": self.version,
            "deps": dependencies,
            "features": value_or(&self.manifest["features"], json!({})),
            "badges": value_or(&self.manifest["badges"], json!({})),
            "readme": readme,
            "readme_file": readme_file,
        });
        for key in ["authors", "keywords", "categories"] {
            metadata[key] = value_or(&package[key], json!([]));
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
            metadata[key.replace('-', "_")] = package[key].clone();
        }
        Ok(metadata)
    }
}

struct Dependency<'m> {
    key: &'m str,
    settings: &'m Value,
    kind: &'static str,
    target: Option<&'m str>,
}

impl Dependency<'_> {
    /// Returns the crate's name in the registry, which differs from `key` if it is renamed.
    fn package(&self) -> &str {
        self.settings["package"].as_str().unwrap_or(self.key)
    }

    fn publish_metadata(&self, index_url: &str) -> Value {
        let settings = self.settings;
        let registry = settings["registry-index"]
            .as_str()
            .unwrap_or(DEFAULT_REGISTRY);
        let is_same_registry =
            registry.trim_start_matches("sparse+").trim_end_matches('/') == index_url;
        let requirement = settings
            .as_str()
            .or(settings["version"].as_str())
            .unwrap_or("*");
        let requirement = semver::VersionReq::parse(requirement)
            .map_or_else(|_| requirement.to_owned(), |parsed| parsed.to_string());
        let has_default_features =
            settings["default-features"] != false && settings["default_features"] != false;
        let is_renamed = settings["package"].is_string();
        json!({
            "name": self.package(),
            "version_req": requirement,
            "features": value_or(&settings["features"], json!([])),
            "optional": settings["optional"] == true,
            "default_features": has_default_features,
            "target": self.target,
            "kind": self.kind,
            "registry": (!is_same_registry).then_some(registry),
            "explicit_name_in_toml": is_renamed.then_some(self.key),
        })
    }
}

pub fn in_dependency_order(files: &[File]) -> Result<Vec<Crate<'_>>> {
    let mut remaining: Vec<Crate> = files::with_suffix(files, &[".crate"])?
        .into_iter()
        .map(Crate::read)
        .collect::<Result<_>>()?;
    let mut ordered = Vec::new();
    while !remaining.is_empty() {
        let is_blocked = |krate: &Crate| {
            krate.dependencies().iter().any(|dependency| {
                dependency.package() != krate.name
                    && remaining
                        .iter()
                        .any(|other| other.name == dependency.package())
            })
        };
        let Some(next) = remaining.iter().position(|krate| !is_blocked(krate)) else {
            let names: Vec<&str> = remaining.iter().map(|krate| &*krate.name).collect();
            return Err(Problem::failed(format!(
                "these crates depend on each other in a cycle: {}",
                names.join(", ")
            ))
            .hint("remove `version` from the dev-dependency that closes it"));
        };
        ordered.push(remaining.remove(next));
    }
    Ok(ordered)
}

fn value_or(value: &Value, default: Value) -> Value {
    if value.is_null() {
        default
    } else {
        value.clone()
    }
}
