//! A mock of a Cargo registry.

use serde_json::{Value, json};

use super::{Registry, TOKEN, sha256};
use crate::support::http::{Request, Response};

/// A sparse registry. It trusts the description that comes with a crate, so that must be whole.
#[derive(Default)]
pub struct Cargo {
    pub crates: Vec<(Value, Vec<u8>)>,
}

fn take_part<'b>(body: &mut &'b [u8]) -> &'b [u8] {
    let length = u32::from_le_bytes(body[..4].try_into().unwrap()) as usize;
    let (part, rest) = body[4..].split_at(length);
    *body = rest;
    part
}

impl Cargo {
    fn publish(&mut self, request: &Request) -> Response {
        let refuse =
            |status, detail: &str| Response::json(status, &json!({"errors": [{"detail": detail}]}));
        if request.header("authorization") != Some(TOKEN) || request.header("user-agent").is_none()
        {
            return refuse(403, "bad token");
        }
        let mut body = &request.body[..];
        let description: Value = serde_json::from_slice(take_part(&mut body)).unwrap();
        let has = |name: &Value| self.crates.iter().any(|(other, _)| other["name"] == *name);
        if self.crates.iter().any(|(other, _)| {
            other["name"] == description["name"] && other["vers"] == description["vers"]
        }) {
            return refuse(400, "crate version is already uploaded");
        } else if description["deps"]
            .as_array()
            .unwrap()
            .iter()
            .any(|dependency| !has(&dependency["name"]))
        {
            return refuse(200, "unknown dependency");
        }
        self.crates
            .push((description, take_part(&mut body).to_vec()));
        assert!(body.is_empty());
        Response::json(200, &json!({"warnings": {}}))
    }
}

fn index_line((description, bytes): &(Value, Vec<u8>)) -> String {
    let mut dependencies = description["deps"].clone();
    for dependency in dependencies.as_array_mut().unwrap() {
        dependency["req"] = dependency["version_req"].take();
    }
    format!(
        "{}\n",
        json!({"name": description["name"], "vers": description["vers"], "deps": dependencies, "features": description["features"], "cksum": sha256(bytes), "yanked": false})
    )
}

impl Registry for Cargo {
    fn handle(&mut self, request: &Request) -> Response {
        let base = format!("http://{}", request.header("host").unwrap());
        match (
            &*request.method,
            &request.path().split('/').skip(1).collect::<Vec<_>>()[..],
        ) {
            ("GET", ["config.json"]) => {
                Response::json(200, &json!({"dl": format!("{base}/files"), "api": base}))
            }
            ("PUT", ["api", "v1", "crates", "new"]) => self.publish(request),
            ("GET", ["files", name, version, "download"]) => {
                let found = self
                    .crates
                    .iter()
                    .find(|(one, _)| one["name"] == *name && one["vers"] == *version);
                found.map_or(Response::status(404), |(_, bytes)| {
                    Response::text(200, bytes.clone())
                })
            }
            ("GET", [first, second, name]) if name.starts_with(&format!("{first}{second}")) => {
                let lines: String = self
                    .crates
                    .iter()
                    .filter(|(one, _)| one["name"] == *name)
                    .map(index_line)
                    .collect();
                Response::text(if lines.is_empty() { 404 } else { 200 }, lines)
            }
            _ => Response::status(404),
        }
    }

    fn state(&self) -> String {
        self.crates.iter().map(index_line).collect()
    }
}

/// A workspace in which `demo-app` has a versioned dev-dependency on `demo-zed`, which sorts last.
pub fn write_workspace(sandbox: &crate::support::Sandbox, url: &str) {
    let package = |name: &str| {
        format!(
            "[package]\nname = \"{name}\"\nversion.workspace = true\nedition = \"2021\"\ndescription = \"d\"\nlicense = \"MIT\"\n"
        )
    };
    sandbox.write("Cargo.toml", "[workspace]\nmembers = [\"app\", \"zed\"]\nresolver = \"2\"\n[workspace.package]\nversion = \"0.1.0\"\n");
    sandbox
        .write(
            "zed/Cargo.toml",
            package("demo-zed") + "[features]\nextra = []\n",
        )
        .write(
            "zed/src/lib.rs",
            "pub const VERSION: &str = env!(\"CARGO_PKG_VERSION\");\n",
        );
    let dependency = "[dev-dependencies]\nzed = { package = \"demo-zed\", path = \"../zed\", version = \"0.1.0\", registry = \"local\", features = [\"extra\"] }\n";
    sandbox
        .write("app/Cargo.toml", package("demo-app") + dependency)
        .write(
            "app/src/lib.rs",
            "pub const VERSION: &str = env!(\"CARGO_PKG_VERSION\");\n",
        );
    sandbox.at("home").write(
        ".cargo/config.toml",
        format!("[registries.local]\nindex = \"sparse+{url}/\"\ntoken = \"{TOKEN}\"\n"),
    );
}

pub const PACKAGE: &str = "
          - run: CARGO_NET_OFFLINE=false cargo package --workspace --allow-dirty --no-verify --registry local
          - run: mkdir staging && cp target/package/*.crate staging";
