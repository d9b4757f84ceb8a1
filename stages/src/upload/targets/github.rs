use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Value, json};
use shipway_pipeline::definition;
use shipway_pipeline::model::candidate::Version;
use shipway_pipeline::model::check::{Review, Verdict};
use shipway_pipeline::step::Phase;
use shipway_pipeline::support::names::Digest;
use shipway_pipeline::{Problem, Result};

use super::review_each;
use crate::pattern;
use crate::upload::Target;
use crate::upload::files::{File, describe};
use crate::upload::http::{Method, Reply, Request, Url, join, with_query};
use crate::upload::session::{Credentials, Session, collision};

const MAX_BODY: usize = 125_000;
const MAX_ASSET: u64 = 2 << 30;
const PAGE: usize = 100;
const MAX_PAGES: usize = 100;

/// A GitHub release of the pushed tag, with the notes, and the files of `from` as its assets.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct GitHub {
    /// OWNER/NAME. Default: from the remote's URL.
    repository: Option<definition::Value>,
}

/// One repository's part of the API.
struct Api<'a> {
    session: &'a Session<'a>,
    base: Url,
}

impl Target for GitHub {
    fn phase(&self) -> Phase {
        Phase::Announce
    }

    fn default_url(&self) -> Option<&'static str> {
        Some("https://api.github.com")
    }

    fn authorization(&self, credentials: &Credentials) -> Option<String> {
        credentials.usual()
    }

    fn values(&self) -> Vec<&definition::Value> {
        self.repository.iter().collect()
    }

    fn review(&self, session: &Session, files: &[File], review: &mut Review) -> Result<()> {
        let api = self.api(session)?;
        review.actions.push(format!(
            "publish a release with {} at {}",
            describe(files),
            api.base
        ));
        if notes(session)?.len() > MAX_BODY {
            review.add(
                "upload github",
                Verdict::Warning(format!(
                    "the notes are longer than GitHub's {MAX_BODY} characters; the release shows \
                     their start, and the tag has all"
                )),
            );
        }
        let mut names = std::collections::HashSet::new();
        for file in files {
            let name = file.path.file_name();
            let fault = match () {
                () if !names.insert(name) => "has the same name as another",
                () if !pattern!(r"^[A-Za-z0-9_+@-]([A-Za-z0-9._+@-]*[A-Za-z0-9_+@-])?$")
                    .is_match(name) =>
                {
                    "has a name that GitHub would change"
                }
                () if file.size() == 0 || file.size() >= MAX_ASSET => {
                    "is empty or 2 GiB or more, which GitHub refuses"
                }
                () => continue,
            };
            review.check(
                "upload github",
                Err(Problem::failed(format!("the asset {} {fault}", file.path))
                    .hint("change it in the build, or leave it out of `from`")),
            );
        }
        match api.find()? {
            Some(release) if !files.is_empty() => {
                review_each("upload github", files, review, |file| {
                    api.has(&release, file)
                })?
            }
            found => review.check(
                "upload github",
                Ok(format!(
                    "{} has {} release",
                    session.candidate.tag,
                    if found.is_some() { "its" } else { "no" }
                )),
            ),
        }
        Ok(())
    }

    fn send(&self, session: &Session, files: &[File]) -> Result<String> {
        let (api, candidate) = (self.api(session)?, session.candidate);
        let find = || api.find();
        let draft = json!({
            "tag_name": candidate.tag,
            "target_commitish": candidate.revision,
            "name": title(session),
            "body": body(&notes(session)?),
            "draft": true,
        });
        let created = std::cell::RefCell::new(None);
        let create = || {
            let request = api.request(Method::POST, "releases").json(&draft);
            created.replace(Some(session.http.send(&request)?.success()?.json()?));
            Ok(())
        };
        session.ensure(|| Ok(find()?.is_some()), create)?;
        let release = created
            .into_inner()
            .map_or_else(find, |release| Ok(Some(release)))?
            .ok_or_else(|| {
                Problem::failed("the draft release has vanished").hint("promote again to resume")
            })?;

        session.will_send(files.iter().map(File::size).sum());
        // GitHub names a host of its own for uploads, and expects the token there.
        let uploads = release["upload_url"]
            .as_str()
            .and_then(|url| Url::parse(url.split('{').next()?).ok())
            .filter(|url| url.scheme() == session.url.scheme());
        for file in files {
            let url = with_query(
                uploads
                    .clone()
                    .ok_or_else(|| Problem::failed("the release has no usable upload_url"))?,
                &[("name", file.path.file_name())],
            );
            let upload =
                || {
                    // A failed upload can leave an empty asset that holds on to the name.
                    if let Some(broken) = api
                        .asset(&release, file)?
                        .filter(|asset| asset["state"] != "uploaded")
                    {
                        session
                            .http
                            .send(&api.request(
                                Method::DELETE,
                                &format!("releases/assets/{}", broken["id"]),
                            ))?
                            .success()?;
                    }
                    session
                        .http
                        .send(
                            &headed(Request::new(Method::POST, url.clone()))
                                .body("application/octet-stream", vec![file.content.clone()]),
                        )?
                        .success()
                        .map(drop)
                };
            session.ensure(|| api.has(&release, file), upload)?;
        }

        let is_newer = |other: &Value| {
            other["draft"] != true
                && other["tag_name"]
                    .as_str()
                    .and_then(|tag| Version::of_tag(&candidate.recipe.tag, tag))
                    > Some(candidate.version)
        };
        let is_latest = !api.list("releases")?.iter().any(is_newer);
        let publish = api
            .request(Method::PATCH, &format!("releases/{}", release["id"]))
            .json(&json!({"draft": false, "make_latest": is_latest.to_string()}));
        session.ensure(
            || Ok(find()?.is_some_and(|release| release["draft"] == false)),
            || session.http.send(&publish)?.success().map(drop),
        )?;
        Ok(format!(
            "published the release of {} with {}",
            candidate.tag,
            describe(files)
        ))
    }
}

impl GitHub {
    fn api<'a>(&self, session: &'a Session<'a>) -> Result<Api<'a>> {
        if session.url.path().contains("/repos/") {
            return Ok(Api {
                session,
                base: session.url.clone(),
            });
        }
        let named = self
            .repository
            .as_ref()
            .map(|name| session.scope.value(name))
            .transpose()?;
        let remote = session
            .scope
            .run
            .remote(None)?
            .map(|remote| remote.address_to_show())
            .unwrap_or_default();
        let from_remote = pattern!(r"^(?:\w+://[^/]+/|[^/]+:)([\w.-]+/[\w.-]+?)(?:\.git)?/?$")
            .captures(&remote)
            .map(|found| found[1].to_owned());
        let name = named
            .or(from_remote)
            .filter(|name| pattern!(r"^[\w-][\w.-]*/[\w.-]+$").is_match(name));
        let name = name.ok_or_else(|| {
            session
                .scope
                .problem("cannot tell which GitHub repository is meant")
                .hint("set `repository: OWNER/NAME`")
        })?;
        Ok(Api {
            session,
            base: join(&session.url, &format!("repos/{name}")),
        })
    }
}

fn headed(request: Request) -> Request {
    request
        .header("accept", "application/vnd.github+json")
        .header("x-github-api-version", "2022-11-28")
}

impl Api<'_> {
    fn request(&self, method: Method, path: &str) -> Request {
        headed(Request::new(method, join(&self.base, path)))
    }

    fn list(&self, path: &str) -> Result<Vec<Value>> {
        let mut all = Vec::new();
        for page in 1..=MAX_PAGES {
            let url = with_query(
                join(&self.base, path),
                &[("per_page", &PAGE.to_string()), ("page", &page.to_string())],
            );
            let found = self
                .session
                .http
                .fetch(&headed(Request::get(url)), Reply::json)?
                .as_array()
                .cloned()
                .unwrap_or_default();
            let is_last = found.len() < PAGE;
            all.extend(found);
            if is_last {
                break;
            }
        }
        Ok(all)
    }

    /// Drafts show only in the list, and several may share a tag; a published one comes first.
    fn find(&self) -> Result<Option<Value>> {
        let tag = &self.session.candidate.tag;
        let of_tag = self
            .list("releases")?
            .into_iter()
            .filter(|release| release["tag_name"] == **tag);
        let is_anothers = |release: &Value| {
            release["draft"] == true
                && release["name"]
                    .as_str()
                    .is_some_and(|name| name != title(self.session))
        };
        match of_tag.min_by_key(|release| (release["draft"] == true, is_anothers(release))) {
            Some(draft) if is_anothers(&draft) => Err(Problem::failed(format!(
                "someone else has drafted a release of {tag}, called {}",
                draft["name"]
            ))
            .hint(format!(
                "delete that draft; or to publish it as it is, call it \"{}\"",
                title(self.session)
            ))),
            found => Ok(found),
        }
    }

    fn asset(&self, release: &Value, file: &File) -> Result<Option<Value>> {
        Ok(self
            .list(&format!("releases/{}/assets", release["id"]))?
            .into_iter()
            .find(|asset| asset["name"] == file.path.file_name()))
    }

    /// Whether the release has the file. It is an error if it has other bytes under that name.
    fn has(&self, release: &Value, file: &File) -> Result<bool> {
        let Some(asset) = self
            .asset(release, file)?
            .filter(|asset| asset["state"] == "uploaded")
        else {
            return Ok(false);
        };
        let digest = match asset["digest"]
            .as_str()
            .and_then(|digest| digest.strip_prefix("sha256:"))
        {
            Some(digest) => digest.to_owned(),
            None => {
                let download = self
                    .request(Method::GET, &format!("releases/assets/{}", asset["id"]))
                    .header("accept", "application/octet-stream");
                self.session
                    .http
                    .fetch(&download, |reply| reply.read(Digest::of_stream))?
                    .0
                    .to_string()
            }
        };
        if digest == *file.digest {
            Ok(true)
        } else {
            Err(collision(
                &format!("the asset {}", file.path.file_name()),
                self.session,
            ))
        }
    }
}

fn title(session: &Session) -> String {
    format!("{} {}", session.candidate.name, session.candidate.version)
}

fn notes(session: &Session) -> Result<String> {
    Ok(session
        .scope
        .run
        .project
        .mirror
        .read_tag(&session.candidate.tag_object)?
        .body())
}

/// The notes, cut at a line's end if they are too long.
fn body(notes: &str) -> String {
    const REST: &str = "\n\n… The tag's message has the rest of these notes.\n";
    if notes.len() <= MAX_BODY {
        return notes.to_owned();
    }
    crate::notes::shortened(notes, MAX_BODY - REST.len()) + REST
}
