//! A mock of Nexus's staging API.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::{Registry, has_password, sha256};
use crate::support::http::{Request, Response};

#[derive(Default)]
pub struct Nexus {
    pub repositories: Vec<Repository>,
    pub failed_rule: Option<&'static str>,
}

#[derive(Default)]
pub struct Repository {
    pub kind: &'static str,
    description: String,
    files: BTreeMap<String, Vec<u8>>,
    /// The action that is queued. It takes effect after the next GET of the repository.
    queued: Option<&'static str>,
    activity: Vec<Value>,
}

impl Nexus {
    fn look(&mut self, index: usize) -> Response {
        let repository = &mut self.repositories[index];
        let answer = json!({"repositoryId": format!("demo-{index}"), "type": repository.kind, "transitioning": repository.queued.is_some()});
        match (repository.queued.take(), self.failed_rule) {
            (Some("close"), Some(rule)) => {
                let event = json!({"name": "ruleFailed", "properties": [{"name": "failureMessage", "value": rule}]});
                repository
                    .activity
                    .push(json!({"name": "close", "events": [event]}));
            }
            (Some(action), _) => {
                repository.kind = match action {
                    "close" => "closed",
                    "release" => "released",
                    _ => "dropped",
                };
                repository
                    .activity
                    .push(json!({"name": action, "events": []}));
            }
            (None, _) => {}
        }
        Response::json(200, &answer)
    }
}

impl Registry for Nexus {
    fn handle(&mut self, request: &Request) -> Response {
        let index = |id: &str| {
            id.strip_prefix("demo-")?
                .parse::<usize>()
                .ok()
                .filter(|&index| self.repositories[index].kind != "dropped")
        };
        if let Some((id, file)) = request
            .path()
            .strip_prefix("/content/repositories/")
            .and_then(|rest| rest.split_once('/'))
        {
            let found = index(id).and_then(|index| self.repositories[index].files.get(file));
            return found.map_or(Response::status(404), |bytes| {
                Response::text(200, bytes.clone())
            });
        } else if !has_password(request, "Basic") {
            return Response::status(401);
        }
        assert_eq!(request.header("accept"), Some("application/json"));
        let path: Vec<&str> = request
            .path()
            .strip_prefix("/service/local/staging/")
            .unwrap()
            .splitn(3, '/')
            .collect();
        match (
            &*request.method,
            &path[..],
            path.get(1).copied().and_then(index),
        ) {
            ("GET", ["profiles"], _) => Response::json(
                200,
                &json!({"data": [{"id": "p0", "name": "org"}, {"id": "p1", "name": "org.demo"}, {"id": "p2", "name": "org.de"}]}),
            ),
            ("GET", ["profile_repositories", "p1"], _) => {
                let kept = self
                    .repositories
                    .iter()
                    .enumerate()
                    .filter(|(_, one)| one.kind != "dropped");
                let listed = kept.map(|(index, one)| json!({"repositoryId": format!("demo-{index}"), "type": one.kind, "description": one.description}));
                Response::json(200, &json!({"data": listed.collect::<Vec<_>>()}))
            }
            ("POST", ["profiles", "p1", "start"], _) => {
                let description = request.json()["data"]["description"]
                    .as_str()
                    .unwrap()
                    .into();
                self.repositories.push(Repository {
                    kind: "open",
                    description,
                    ..Repository::default()
                });
                Response::json(
                    201,
                    &json!({"data": {"stagedRepositoryId": format!("demo-{}", self.repositories.len() - 1)}}),
                )
            }
            ("PUT", ["deployByRepositoryId", _, file], Some(index))
                if self.repositories[index].kind == "open"
                    && self.repositories[index].queued.is_none() =>
            {
                self.repositories[index]
                    .files
                    .insert((*file).into(), request.body.clone());
                Response::status(201)
            }
            ("POST", ["bulk", action], _) => {
                let index = index(
                    request.json()["data"]["stagedRepositoryIds"][0]
                        .as_str()
                        .unwrap(),
                )
                .unwrap();
                let repository = &mut self.repositories[index];
                repository.queued = Some(match (*action, repository.kind, repository.queued) {
                    ("close", "open", None) => "close",
                    ("promote", "closed", None) => "release",
                    ("drop", _, None) => "drop",
                    _ => return Response::status(400),
                });
                Response::status(201)
            }
            ("GET", ["repository", _], Some(index)) => self.look(index),
            ("GET", ["repository", _, "activity"], Some(index)) => {
                Response::json(200, &json!(self.repositories[index].activity))
            }
            _ => Response::status(404),
        }
    }

    fn state(&self) -> String {
        let files = |one: &Repository| {
            one.files
                .iter()
                .map(|(path, bytes)| format!("{path} {}\n", sha256(bytes)))
                .collect::<String>()
        };
        self.repositories
            .iter()
            .map(|one| format!("{}\n{}", one.kind, files(one)))
            .collect()
    }
}
