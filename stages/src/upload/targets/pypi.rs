use schemars::JsonSchema;
use serde::Deserialize;
use shipway_pipeline::definition::Value;
use shipway_pipeline::model::check::Review;
use shipway_pipeline::support::names::Digest;
use shipway_pipeline::support::problem::count;
use shipway_pipeline::{Problem, Result};

use super::review_each;
use crate::pattern;
use crate::upload::files::{self, File};
use crate::upload::http::{Method, Reply, Request, Url, join, multipart, without_suffix};
use crate::upload::session::{Credentials, Session, collision, parse_url};
use crate::upload::{Target, archive};

/// A Python package index. `url` is its upload address.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct PyPi {
    /// Its simple index, where what it has is listed. Default: `simple/` beside the upload address.
    index: Option<Value>,
}

struct Distribution<'f> {
    file: &'f File,
    /// Its metadata, named as the upload form names it.
    fields: Vec<(String, String)>,
}

impl Target for PyPi {
    fn authorization(&self, credentials: &Credentials) -> Option<String> {
        match credentials {
            Credentials::Token(token) => {
                Some(format!("Basic {}", Credentials::pair("__token__", token)))
            }
            other => other.usual(),
        }
    }

    fn values(&self) -> Vec<&Value> {
        self.index.iter().collect()
    }

    fn review(&self, session: &Session, files: &[File], review: &mut Review) -> Result<()> {
        let distributions = distributions(files)?;
        let mut names = std::collections::HashSet::new();
        for one in &distributions {
            if !names.insert(one.file.path.file_name()) {
                let twice = Problem::failed(format!(
                    "{} has the same name as another file",
                    one.file.path
                ));
                review.check(
                    "upload pypi",
                    Err(twice.hint("leave one of them out of `from`")),
                );
            }
            review.actions.push(format!(
                "upload {} to {}",
                one.file.path.file_name(),
                session.address()
            ));
            if let Err(problem) = session.check_version(&one.file.path, one.field("version")) {
                review.check("upload pypi", Err(problem));
            }
        }
        review_each("upload pypi", &distributions, review, |one| {
            self.has(session, one)
        })
    }

    fn send(&self, session: &Session, files: &[File]) -> Result<String> {
        let distributions = distributions(files)?;
        session.will_send(distributions.iter().map(|one| one.file.size()).sum());
        // The index redirects the address without its final slash, which a POST cannot follow.
        let url = if session.url.path().ends_with("/legacy") {
            join(&session.url, "")
        } else {
            session.url.clone()
        };
        for one in &distributions {
            let (content_type, parts) = multipart(
                &one.fields,
                "content",
                one.file.path.file_name(),
                one.file.content.clone(),
            );
            let request = Request::new(Method::POST, url.clone()).body(&content_type, parts);
            session.ensure(
                || self.has(session, one),
                || session.http.send(&request)?.acknowledgement().map(drop),
            )?;
        }
        Ok(format!(
            "uploaded {} to {}",
            count(distributions.len(), "file"),
            session.address()
        ))
    }
}

impl PyPi {
    fn index(&self, session: &Session) -> Result<Url> {
        if let Some(index) = &self.index {
            return parse_url(&session.scope.value(index)?, "pypi")
                .map_err(|fault| session.scope.problem(fault));
        }
        let mut base = without_suffix(&session.url, "/legacy");
        // The public index takes uploads on a host of its own.
        if let Some(host) = session
            .url
            .host_str()
            .and_then(|host| host.strip_prefix("upload."))
        {
            let _ = base.set_host(Some(host));
        }
        Ok(join(&base, "simple"))
    }

    /// Whether the index has the file. It is an error if it has other bytes under that name.
    fn has(&self, session: &Session, one: &Distribution) -> Result<bool> {
        let project = pattern!(r"[-_.]+")
            .replace_all(one.field("name"), "-")
            .to_lowercase();
        let page = join(&self.index(session)?, &format!("{project}/"));
        let request = Request::get(page.clone())
            .header(
                "accept",
                "application/vnd.pypi.simple.v1+json, text/html;q=0.5",
            )
            .header("cache-control", "max-age=0");
        let text = session
            .http
            .look_up(&request.anonymous_outside(&session.url), Reply::text)?
            .unwrap_or_default();
        let Some((link, digest)) = listed(&text, one.file.path.file_name()) else {
            return Ok(false);
        };
        let digest = match (digest, page.join(&link)) {
            (Some(digest), _) => digest,
            (None, Ok(url)) => session
                .http
                .fetch(
                    &Request::get(url).anonymous_outside(&session.url),
                    |reply| reply.read(Digest::of_stream),
                )?
                .0
                .to_string(),
            (None, Err(_)) => String::new(),
        };
        if digest == *one.file.digest {
            Ok(true)
        } else {
            Err(collision(one.file.path.file_name(), session))
        }
    }
}

/// The link to a file on a project's page, in JSON or HTML, and its SHA-256 if that is given.
fn listed(page: &str, name: &str) -> Option<(String, Option<String>)> {
    if let Ok(page) = serde_json::from_str::<serde_json::Value>(page) {
        let file = page["files"]
            .as_array()?
            .iter()
            .find(|file| file["filename"] == name)?;
        return Some((
            file["url"].as_str().unwrap_or_default().to_owned(),
            file["hashes"]["sha256"].as_str().map(str::to_owned),
        ));
    }
    let link = pattern!(r#"(?s)<a\s[^>]*?href="([^"]*)"[^>]*>\s*([^<\s]+)"#)
        .captures_iter(page)
        .find(|link| &link[2] == name)?;
    Some((
        link[1].replace("&amp;", "&"),
        link[1]
            .split_once("#sha256=")
            .map(|(_, digest)| digest.to_owned()),
    ))
}

/// Wheels first: the first file fixes a release's metadata, and a wheel's is complete.
fn distributions(files: &[File]) -> Result<Vec<Distribution<'_>>> {
    let mut found = files::of_type(files, &[".whl", ".tar.gz"])?;
    found.sort_by_key(|file| !file.path.ends_with(".whl"));
    found.into_iter().map(Distribution::read).collect()
}

impl<'f> Distribution<'f> {
    fn read(file: &'f File) -> Result<Self> {
        let (text, kind, python) = match file.path.strip_suffix(".whl") {
            Some(stem) => {
                let found = archive::find(file, |path| {
                    path.ends_with(".dist-info/METADATA") && path.matches('/').count() == 1
                })?;
                let text = found.ok_or_else(|| {
                    Problem::failed(format!("the wheel {} holds no METADATA", file.path))
                })?;
                (
                    text,
                    "bdist_wheel",
                    stem.rsplit('-').nth(2).unwrap_or("py3"),
                )
            }
            None => (archive::top_level(file, "PKG-INFO")?, "sdist", "source"),
        };
        let text = text.replace("\r\n", "\n");
        let (head, description) = text.split_once("\n\n").unwrap_or((&text, ""));
        let own = [
            (":action", "file_upload"),
            ("protocol_version", "1"),
            ("filetype", kind),
            ("pyversion", python),
            ("sha256_digest", &file.digest),
        ];
        let mut fields: Vec<(String, String)> = own
            .map(|(name, value)| (name.to_owned(), value.to_owned()))
            .into();
        for line in head.lines() {
            match (
                line.starts_with([' ', '\t']),
                fields.last_mut(),
                line.split_once(':'),
            ) {
                (true, Some((_, value)), _) => *value += &format!("\n{}", line.trim_start()),
                (_, _, Some((name, value))) => {
                    let name = name.to_lowercase().replace('-', "_");
                    let plural = if matches!(&*name, "classifier" | "project_url") {
                        "s"
                    } else {
                        ""
                    };
                    fields.push((name + plural, value.trim().to_owned()));
                }
                _ => {}
            }
        }
        if !description.trim().is_empty() {
            fields.push(("description".to_owned(), description.to_owned()));
        }
        Ok(Self { file, fields })
    }

    fn field(&self, name: &str) -> &str {
        self.fields
            .iter()
            .find(|(known, _)| known == name)
            .map_or("", |(_, value)| value)
    }
}
