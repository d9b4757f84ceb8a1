//! What all HTTP uploads share: retries, redirects, proxies and certificates.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use crate::support::http::{Request, Response, Server};
use crate::support::registries::upload;
use crate::support::servers::{self, PASSWORD};
use crate::support::{Sandbox, release_pipeline};

const JAR: &str = "/org/demo/app/0.1.1/app-0.1.1.jar";

type Files = Arc<Mutex<BTreeMap<String, Vec<u8>>>>;

fn built() -> Sandbox {
    let sandbox = Sandbox::new(&release_pipeline(&format!(
        "{}, git-push",
        upload("maven", "")
    )))
    .env("CREDENTIAL", PASSWORD);
    sandbox.shipway("run").passes();
    sandbox
}

/// A repository that refuses to replace a file. `first` may answer a request before it does.
fn repository(
    first: impl Fn(&Request, &Files) -> Option<Response> + Send + Sync + 'static,
) -> (Server, Files) {
    let files = Files::default();
    let shared = files.clone();
    let server = Server::start(move |request| {
        first(request, &shared).unwrap_or_else(|| {
            match (&*request.method, &mut *shared.lock().unwrap()) {
                ("GET", files) => files
                    .get(request.path())
                    .map_or(Response::status(404), |bytes| {
                        Response::text(200, bytes.clone())
                    }),
                (_, files)
                    if files.contains_key(request.path())
                        && !request.path().contains("metadata") =>
                {
                    Response::status(409)
                }
                (_, files) => {
                    files.insert(request.path().into(), request.body.clone());
                    Response::status(201)
                }
            }
        })
    });
    (server, files)
}

#[test]
fn a_wrong_password_is_tried_once_and_the_definition_can_still_be_fixed() {
    let sandbox = built();
    let nginx = servers::nginx(&sandbox);
    let outcome = sandbox
        .env("REPO_URL", nginx.url())
        .env("CREDENTIAL", "not-the-password")
        .shipway("promote 1")
        .exits(1);
    assert_eq!(
        outcome
            .says("401")
            .says("check the username and password")
            .stderr
            .matches("error:")
            .count(),
        1
    );
    assert_eq!(
        (
            sandbox.at("").read("access.log").matches("PUT").count(),
            sandbox.origin("tag")
        ),
        (1, String::new())
    );
    sandbox.shipway("promote 1").passes();
    assert!(sandbox.path(&format!("repository{JAR}")).exists());
}

#[test]
fn retries_are_bounded_and_the_next_promotion_does_what_is_left() {
    let puts = Arc::new(Mutex::new(0));
    let counted = puts.clone();
    let (server, files) = repository(move |request, _| {
        let mut puts = counted.lock().unwrap();
        *puts += usize::from(request.method == "PUT");
        (request.method == "PUT" && *puts <= 5).then(|| Response::status(503))
    });
    let sandbox = built().env("REPO_URL", server.url());
    sandbox.shipway("promote 1").exits(1).says("503");
    assert_eq!(
        (*puts.lock().unwrap(), sandbox.origin("tag")),
        (5, String::new())
    );
    sandbox.shipway("promote 1").passes();
    assert_eq!(files.lock().unwrap()[JAR], b"0.1.1\n");
}

#[test]
fn retry_after_is_obeyed() {
    let allowed_from = Mutex::new(None);
    let (server, _) = repository(move |request, _| {
        match (&*request.method, &mut *allowed_from.lock().unwrap()) {
            ("PUT", none @ None) => {
                *none = Some(Instant::now() + Duration::from_secs(2));
                Some(Response::with_header(429, "retry-after", "2"))
            }
            ("PUT", Some(time)) if Instant::now() < *time => Some(Response::text(400, "too early")),
            _ => None,
        }
    });
    built()
        .env("REPO_URL", server.url())
        .shipway("promote 1")
        .passes();
}

#[test]
fn a_file_that_appears_with_other_bytes_stops_the_promotion() {
    let (server, _) = repository(|request, files| {
        (request.method == "PUT")
            .then(|| files.lock().unwrap().insert(JAR.into(), b"theirs".to_vec()));
        None
    });
    let sandbox = built().env("REPO_URL", server.url());
    sandbox
        .shipway("promote 1")
        .exits(1)
        .says("different content");
    assert_eq!(sandbox.origin("tag"), "");
}

#[test]
fn a_version_that_appears_before_a_retry_stays_in_the_metadata() {
    const METADATA: &str = "/org/demo/app/maven-metadata.xml";
    let theirs = "<metadata><groupId>org.demo</groupId><artifactId>app</artifactId><versioning><versions><version>0.0.9</version></versions></versioning></metadata>";
    let (server, files) = repository(move |request, files| {
        let mut files = files.lock().unwrap();
        let is_first =
            request.method == "PUT" && request.path() == METADATA && !files.contains_key(METADATA);
        is_first.then(|| {
            files.insert(METADATA.into(), theirs.into());
            Response::status(503)
        })
    });
    built()
        .env("REPO_URL", server.url())
        .shipway("promote 1")
        .passes();
    let merged = String::from_utf8(files.lock().unwrap()[METADATA].clone()).unwrap();
    assert!(
        merged.contains("<version>0.0.9</version>") && merged.contains("<version>0.1.1</version>"),
        "{merged}"
    );
}

#[test]
fn a_file_that_is_accepted_but_not_kept_is_noticed() {
    let (server, _) =
        repository(|request, _| (request.method == "PUT").then(|| Response::status(200)));
    built()
        .env("REPO_URL", server.url())
        .shipway("promote 1")
        .exits(1)
        .says("cannot be read back");
}

#[test]
fn credentials_do_not_follow_a_redirect_to_another_origin() {
    let (other, files) = repository(|request, _| {
        request
            .header("authorization")
            .map(|_| Response::text(400, "leaked"))
    });
    let to = other.url();
    let first = Server::start(move |request| match request.header("authorization") {
        Some(_) => Response::with_header(307, "location", format!("{to}{}", request.target)),
        None => Response::status(401),
    });
    built()
        .env("REPO_URL", first.url())
        .shipway("promote 1")
        .passes();
    assert!(files.lock().unwrap().contains_key(JAR));
}

#[test]
fn a_put_is_not_turned_into_a_get_by_a_redirect() {
    let (server, _) = repository(|request, _| {
        (request.method == "PUT").then(|| Response::with_header(302, "location", "/login"))
    });
    built()
        .env("REPO_URL", server.url())
        .shipway("promote 1")
        .exits(1)
        .says("redirects");
}

#[test]
fn uploads_go_through_the_configured_proxy() {
    let (direct, untouched) = repository(|_, _| None);
    let (proxy, files) = repository(|_, _| None);
    built()
        .env("REPO_URL", direct.url())
        .env("http_proxy", proxy.url())
        .shipway("promote 1")
        .passes();
    assert!(
        files
            .lock()
            .unwrap()
            .contains_key(&format!("{}{JAR}", direct.url()))
            && untouched.lock().unwrap().is_empty()
    );
}

#[test]
fn a_private_authority_is_trusted_only_when_named() {
    let sandbox = built();
    let nginx = servers::nginx_with_tls(&sandbox, "dav_methods PUT; create_full_put_path on;");
    let sandbox = sandbox.env("REPO_URL", nginx.url().replace("http", "https"));
    sandbox.shipway("promote 1").exits(1).says("`ca_file`");
    sandbox
        .env(
            "SSL_CERT_FILE",
            sandbox.path("authority.pem").to_str().unwrap(),
        )
        .shipway("promote 1 --dry-run")
        .passes();
    sandbox
        .replace(
            "pipeline.yaml",
            "kind: maven",
            "kind: maven, ca_file: ../authority.pem",
        )
        .shipway("promote 1")
        .passes();
}
