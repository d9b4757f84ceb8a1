//! A plain Maven repository, where a file is public as soon as it is uploaded.

use std::collections::BTreeMap;

use super::{Registry, has_password, sha256};
use crate::support::http::{Request, Response};

#[derive(Default)]
pub struct Maven {
    files: BTreeMap<String, Vec<u8>>,
}

impl Registry for Maven {
    fn handle(&mut self, request: &Request) -> Response {
        if !has_password(request, "Basic") {
            return Response::status(401);
        }
        match (request.method.as_str(), self.files.get(request.path())) {
            ("GET", Some(bytes)) => Response::text(200, bytes.clone()),
            ("GET", None) => Response::status(404),
            ("PUT", _) => {
                self.files
                    .insert(request.path().to_owned(), request.body.clone());
                Response::status(201)
            }
            _ => Response::status(405),
        }
    }

    fn state(&self) -> String {
        self.files
            .iter()
            .map(|(path, bytes)| format!("{path} {}\n", sha256(bytes)))
            .collect()
    }
}
