//! A mock of Maven Central's publishing API.

use std::collections::{BTreeMap, VecDeque};
use std::io::{Cursor, Read};

use serde_json::json;

use super::{Registry, has_password, sha256};
use crate::support::http::{Request, Response};

#[derive(Default)]
pub struct Central {
    pub deployments: Vec<Deployment>,
    /// The list of deployments is not documented, so clients must do without it too.
    pub has_no_list: bool,
    pub is_slow_to_publish: bool,
    pub refusal: Option<&'static str>,
    /// What the next status requests get instead of an answer.
    pub hiccups: VecDeque<u16>,
    pub published_by_others: Vec<&'static str>,
}

pub struct Deployment {
    pub name: String,
    pub state: &'static str,
    pub files: BTreeMap<String, Vec<u8>>,
}

impl Central {
    fn upload(&mut self, request: &Request) -> Response {
        assert_eq!(request.query("publishingType"), Some("USER_MANAGED"));
        let boundary = request
            .header("content-type")
            .unwrap()
            .strip_prefix("multipart/form-data; boundary=")
            .unwrap();
        let start = request
            .body
            .windows(4)
            .position(|window| window == b"\r\n\r\n")
            .unwrap()
            + 4;
        assert!(
            String::from_utf8_lossy(&request.body[..start]).contains("name=\"bundle\"; filename=")
        );
        let bundle = request.body[start..]
            .strip_suffix(format!("\r\n--{boundary}--\r\n").as_bytes())
            .unwrap();
        let mut zip = zip::ZipArchive::new(Cursor::new(bundle)).unwrap();
        let files = (0..zip.len()).map(|index| {
            let mut entry = zip.by_index(index).unwrap();
            let mut bytes = Vec::new();
            entry.read_to_end(&mut bytes).unwrap();
            (entry.name().to_owned(), bytes)
        });
        self.deployments.push(Deployment {
            name: request.query("name").unwrap().into(),
            state: "VALIDATING",
            files: files.collect(),
        });
        Response::text(201, format!("id-{}", self.deployments.len() - 1))
    }

    fn status(&mut self, index: usize) -> Response {
        let Deployment { state, files, .. } = &mut self.deployments[index];
        let is_complete = |path: &String| {
            !path.contains("maven-metadata")
                && ["asc", "md5", "sha1"]
                    .iter()
                    .all(|ending| files.contains_key(&format!("{path}.{ending}")))
        };
        let is_valid = files
            .keys()
            .filter(|path| {
                ![".asc", ".md5", ".sha1"]
                    .iter()
                    .any(|ending| path.ends_with(ending))
            })
            .all(is_complete);
        let error = self
            .refusal
            .or((!is_valid).then_some("Missing signature for file"));
        let answer = json!({"deploymentId": format!("id-{index}"), "deploymentState": state, "errors": {"pkg:maven/org.demo/app": [error]}});
        *state = match *state {
            "VALIDATING" if error.is_some() => "FAILED",
            "VALIDATING" => "VALIDATED",
            "PUBLISHING" if !self.is_slow_to_publish => "PUBLISHED",
            same => same,
        };
        Response::json(200, &answer)
    }
}

impl Registry for Central {
    fn handle(&mut self, request: &Request) -> Response {
        if !has_password(request, "Bearer") {
            return Response::status(401);
        }
        let path: Vec<&str> = request
            .path()
            .strip_prefix("/api/v1/publisher/")
            .unwrap()
            .splitn(4, '/')
            .collect();
        let index = |id: &str| {
            id.strip_prefix("id-")?
                .parse::<usize>()
                .ok()
                .filter(|&index| self.deployments[index].state != "DROPPED")
        };
        let named = request.query("id").or(path.get(1).copied()).and_then(index);
        match (&*request.method, &path[..], named) {
            ("POST", ["upload"], _) => self.upload(request),
            ("POST", ["status"], Some(index)) => self
                .hiccups
                .pop_front()
                .map_or_else(|| self.status(index), Response::status),
            (method @ ("POST" | "DELETE"), ["deployment", _], Some(index)) => {
                let state = &mut self.deployments[index].state;
                *state = match (method, *state) {
                    ("POST", "VALIDATED") => "PUBLISHING",
                    ("DELETE", "VALIDATED" | "FAILED") => "DROPPED",
                    _ => return Response::status(400),
                };
                Response::status(204)
            }
            ("GET", ["deployment", _, "download", file], Some(index)) => self.deployments[index]
                .files
                .get(*file)
                .map_or(Response::status(404), |bytes| {
                    Response::text(200, bytes.clone())
                }),
            ("GET", ["published"], _) => {
                let is_ours = self
                    .deployments
                    .iter()
                    .any(|deployment| deployment.state == "PUBLISHED");
                Response::json(
                    200,
                    &json!({"published": is_ours || self.published_by_others.contains(&request.query("name").unwrap())}),
                )
            }
            ("GET", ["deployments"], _) if !self.has_no_list => {
                let kept = self
                    .deployments
                    .iter()
                    .enumerate()
                    .filter(|(_, one)| one.state != "DROPPED");
                let listed = kept.map(|(index, one)| json!({"deploymentId": format!("id-{index}"), "deploymentName": one.name, "deploymentState": one.state}));
                Response::json(200, &json!({"deployments": listed.collect::<Vec<_>>()}))
            }
            _ => Response::status(404),
        }
    }

    fn state(&self) -> String {
        let files = |one: &Deployment| {
            one.files
                .iter()
                .map(|(path, bytes)| format!("{path} {}\n", sha256(bytes)))
                .collect::<String>()
        };
        self.deployments
            .iter()
            .map(|one| format!("{}\n{}", one.state, files(one)))
            .collect()
    }
}
