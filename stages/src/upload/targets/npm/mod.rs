mod stage;

use std::cell::Cell;
use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Value, json};
use shipway_pipeline::definition;
use shipway_pipeline::model::check::Review;
use shipway_pipeline::{Context, Problem, Result};

use super::review_each;
use crate::upload::files::{self, File};
use crate::upload::http::{Fault, Method, Reply, Request, Url, join, with_query};
use crate::upload::session::{Credentials, Session, collision};
use crate::upload::typed::Typed;
use crate::upload::{Target, archive};

/// The tarball travels as base64 inside JSON, so it is held in memory.
const MAX_TARBALL: u64 = 256 << 20;
/// How long the registry may serve what it had before.
const CACHE_TIME: Duration = Duration::from_secs(5 * 60);

/// An npm registry.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Npm {
    /// The dist-tag. Default: `latest`. An older build gets `release-MAJOR.MINOR` instead.
    tag: Option<definition::Value>,
    /// Who may install a scoped package. Default: `publishConfig.access`, else the registry's rule.
    access: Option<Typed<Access>>,
    /// Stage the package, and wait for a person to approve it in the registry.
    staged: Option<Typed<bool>>,
}

#[derive(Debug, Clone, Copy, Deserialize, serde::Serialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Access {
    Public,
    Restricted,
}

struct Package<'f> {
    file: &'f File,
    manifest: Value,
    name: String,
    version: String,
    integrity: String,
    shasum: String,
}

impl Target for Npm {
    fn authorization(&self, credentials: &Credentials) -> Option<String> {
        credentials.usual()
    }

    fn values(&self) -> Vec<&definition::Value> {
        let access = self.access.iter().map(|access| &access.value);
        let staged = self.staged.iter().map(|staged| &staged.value);
        self.tag.iter().chain(access).chain(staged).collect()
    }

    fn review(&self, session: &Session, files: &[File], review: &mut Review) -> Result<()> {
        let (packages, is_staged) = (
            packages(files)?,
            Typed::resolve(&self.staged, session.scope)? == Some(true),
        );
        let is_restricted = matches!(
            Typed::resolve(&self.access, session.scope)?,
            Some(Access::Restricted)
        );
        for package in &packages {
            let verb = if is_staged { "stage" } else { "publish" };
            let tag = self.tag(session, package)?;
            review.actions.push(format!(
                "{verb} {}@{} at {}, as `{tag}`",
                package.name,
                package.version,
                session.address(),
            ));
            let private = || {
                Problem::failed(format!("{} is marked private", package.name))
                    .hint("leave it out of `from`, or remove `private`")
            };
            let too_large = || {
                Problem::failed(format!(
                    "{} is larger than the limit of 256 MiB for an npm package",
                    package.file.path
                ))
            };
            let unscoped = || {
                Problem::failed(format!(
                    "{} has no scope, so it cannot be restricted",
                    package.name
                ))
                .hint("remove `access`")
            };
            let range = || {
                Problem::failed(format!(
                    "the tag `{tag}` would be read as a range of versions"
                ))
                .hint("start `tag` with a word")
            };
            let problems = [
                (is_restricted && !package.name.starts_with('@')).then(unscoped),
                semver::VersionReq::parse(tag.trim_start_matches('v'))
                    .is_ok()
                    .then(range),
                session
                    .check_version(&package.file.path, &package.version)
                    .err(),
                (package.manifest["private"] == true).then(private),
                (package.file.size() > MAX_TARBALL).then(too_large),
            ];
            problems
                .into_iter()
                .flatten()
                .for_each(|problem| review.check("upload npm", Err(problem)));
        }
        review_each("upload npm", &packages, review, |package| {
            has(session, package)
        })
    }

    fn send(&self, session: &Session, files: &[File]) -> Result<String> {
        let (packages, is_staged) = (
            packages(files)?,
            Typed::resolve(&self.staged, session.scope)? == Some(true),
        );
        let names = packages
            .iter()
            .map(|package| format!("{}@{}", package.name, package.version))
            .collect::<Vec<_>>()
            .join(", ");
        session.will_send(
            packages
                .iter()
                .map(|package| package.file.size() * 4 / 3)
                .sum(),
        );
        if is_staged {
            stage::intend(session, &packages)?;
        }
        for package in &packages {
            let (method, url) = match is_staged {
                true => (
                    Method::POST,
                    package_url(&join(&session.url, "-/stage/package"), &package.name),
                ),
                false => (Method::PUT, package_url(&session.url, &package.name)),
            };
            let exists = || {
                Ok(has(session, package)?
                    || (is_staged
                        && stage::id(session, &package.name, Some(&package.shasum))?.is_some()))
            };
            let is_unconfirmed = Cell::new(false);
            session.ensure(exists, || {
                let request = Request::new(method.clone(), url.clone())
                    .json(&self.document(session, package)?);
                match session.http.send(&request)?.acknowledgement() {
                    Ok(answer) => stage::record(session, &package.name, &answer)?,
                    Err(fault) if session.may_be_own_duplicate(&fault) => is_unconfirmed.set(true),
                    Err(fault) => return Err(fault),
                }
                Ok(())
            })?;
            if is_unconfirmed.get() && !is_staged {
                let what = format!(
                    "{}@{} to show in the registry",
                    package.name, package.version
                );
                session.poll(&what, CACHE_TIME, || {
                    Ok(has(session, package)?.then_some(()))
                })?;
            }
        }
        if is_staged {
            let is_approved = || {
                Ok::<_, Fault>(
                    packages
                        .iter()
                        .try_fold(true, |all, package| {
                            has(session, package).map(|has| all && has)
                        })?
                        .then_some(()),
                )
            };
            session.poll(
                &format!("someone to approve {names} in the registry"),
                Duration::ZERO,
                is_approved,
            )?;
        }
        Ok(format!("published {names} at {}", session.address()))
    }

    fn abandon(&self, session: &Session, _: &[File]) -> Result<Option<String>> {
        let dropped = stage::reject(session)?;
        Ok((!dropped.is_empty())
            .then(|| format!("the staged {} at {}", dropped.join(", "), session.address())))
    }
}

impl Npm {
    /// The first of the wanted tag and its fallbacks that would not move backwards.
    fn tag(&self, session: &Session, package: &Package) -> Result<String> {
        let configured = self
            .tag
            .as_ref()
            .map(|tag| session.scope.value(tag))
            .transpose()?;
        let wanted = configured
            .or(package.manifest["publishConfig"]["tag"]
                .as_str()
                .map(str::to_owned))
            .unwrap_or_else(|| "latest".to_owned());
        let tags = packument(session, &package.name)?["dist-tags"].take();
        let parse = |version: &str| semver::Version::parse(version).ok();
        let is_free = |tag: &String| tags[tag].as_str().and_then(parse) <= parse(&package.version);
        let version = session.candidate.version;
        Ok([wanted, format!("release-{}", version.line)]
            .into_iter()
            .find(is_free)
            .unwrap_or_else(|| format!("release-{version}")))
    }

    fn document(&self, session: &Session, package: &Package) -> Result<Value> {
        let Package { name, version, .. } = package;
        let tarball = format!("{name}-{version}.tgz");
        let mut manifest = package.manifest.clone();
        manifest["_id"] = format!("{name}@{version}").into();
        manifest["dist"] = json!({
            "integrity": package.integrity,
            "shasum": package.shasum,
            "tarball": format!("{}/{name}/-/{tarball}", session.address()),
        });
        // As npm does, since installers read only this copy of the manifest.
        if let Some(program) = manifest["bin"].as_str().map(str::to_owned) {
            manifest["bin"] = json!({name.rsplit('/').next().unwrap_or(name): program});
        }
        if let Some(readme) = archive::find(package.file, |path| {
            path.split_once('/')
                .is_some_and(|(_, rest)| rest.eq_ignore_ascii_case("readme.md"))
        })? {
            manifest["readme"] = readme.into();
        }
        let data = STANDARD.encode(package.file.bytes(MAX_TARBALL)?);
        let access = Typed::resolve(&self.access, session.scope)?.map_or_else(
            || manifest["publishConfig"]["access"].clone(),
            |access| json!(access),
        );
        Ok(json!({
            "_id": name,
            "name": name,
            "description": manifest["description"],
            "access": access,
            "dist-tags": {self.tag(session, package)?: version},
            "versions": {version: manifest},
            "_attachments": {tarball: {
                "content_type": "application/octet-stream",
                "data": data,
                "length": package.file.size(),
            }},
        }))
    }
}

fn package_url(base: &Url, name: &str) -> Url {
    let mut url = base.clone();
    let escape = |part: &str| {
        percent_encoding::utf8_percent_encode(
            part,
            const {
                &percent_encoding::CONTROLS
                    .add(b'%')
                    .add(b'?')
                    .add(b'#')
                    .add(b'\\')
            },
        )
        .to_string()
    };
    url.set_path(&format!(
        "{}/{}",
        base.path().trim_end_matches('/'),
        name.split('/').map(escape).collect::<Vec<_>>().join("%2f")
    ));
    url
}

/// All that the registry says of a package. `write` asks it to bypass its caches.
fn packument(session: &Session, name: &str) -> Result<Value> {
    let request = Request::get(with_query(
        package_url(&session.url, name),
        &[("write", "true")],
    ))
    .header("accept", "application/json");
    Ok(session
        .http
        .look_up(&request, Reply::json)?
        .filter(Value::is_object)
        .unwrap_or_else(|| json!({})))
}

/// Whether the registry has this version. It is an error if that is another tarball.
fn has(session: &Session, package: &Package) -> Result<bool> {
    match packument(session, &package.name)?["versions"].get(&package.version) {
        None => Ok(false),
        Some(found)
            if found["dist"]["integrity"] == *package.integrity
                || found["dist"]["shasum"] == *package.shasum =>
        {
            Ok(true)
        }
        Some(_) => Err(collision(
            &format!("{}@{}", package.name, package.version),
            session,
        )),
    }
}

fn packages(files: &[File]) -> Result<Vec<Package<'_>>> {
    let read = |file| {
        let manifest: Value = serde_json::from_str(&archive::top_level(file, "package.json")?)
            .bad_input(format_args!("read the package.json of {}", file.path))?;
        let field = |key: &str| {
            manifest[key].as_str().map(str::to_owned).ok_or_else(|| {
                Problem::failed(format!("the package.json of {} has no {key}", file.path))
            })
        };
        let (integrity, shasum) = (
            format!("sha512-{}", STANDARD.encode(file.hash::<sha2::Sha512>()?)),
            hex::encode(file.hash::<sha1::Sha1>()?),
        );
        Ok(Package {
            file,
            name: field("name")?,
            version: field("version")?,
            integrity,
            shasum,
            manifest,
        })
    };
    files::of_type(files, &[".tgz"])?
        .into_iter()
        .map(read)
        .collect()
}
