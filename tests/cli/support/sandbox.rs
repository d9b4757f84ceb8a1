//! A sealed machine: a home, a bare remote and a checkout, with nothing of the real user's.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::Arc;

use serde_json::Value;

pub const BINARY: &str = env!("CARGO_BIN_EXE_shipway");
pub const NOTES: &str = "# Notes\n\n## Unreleased\n\n- First feature\n";

#[derive(Clone)]
pub struct Sandbox {
    root: Arc<Root>,
    /// The checkout.
    pub dir: PathBuf,
    env: BTreeMap<String, String>,
}

struct Root(tempfile::TempDir);

impl Drop for Root {
    fn drop(&mut self) {
        let home = self.0.path().join("home/.gnupg");
        if home.exists() {
            let _ = Command::new("gpgconf")
                .args(["--kill", "all"])
                .env("GNUPGHOME", home)
                .status();
        }
    }
}

pub struct Outcome {
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

pub struct Running(pub Child);

impl Sandbox {
    /// An empty repository on `main`, with `origin`.
    pub fn empty() -> Self {
        let root = Arc::new(Root(tempfile::tempdir().unwrap()));
        let path = root.0.path().display().to_string();
        let real = |name: &str, in_home: &str| {
            std::env::var(name)
                .unwrap_or_else(|_| format!("{}/{in_home}", std::env::var("HOME").unwrap()))
        };
        let binaries = Path::new(BINARY).parent().unwrap().display();
        let env = [
            ("HOME", format!("{path}/home")),
            ("ROOT", path.clone()),
            (
                "PATH",
                format!("{binaries}:{}", std::env::var("PATH").unwrap()),
            ),
            ("RUSTUP_HOME", real("RUSTUP_HOME", ".rustup")),
            ("PYENV_ROOT", real("PYENV_ROOT", ".pyenv")),
            ("CARGO_NET_OFFLINE", "true".into()),
            ("GIT_CONFIG_NOSYSTEM", "1".into()),
            ("SOURCE_DATE_EPOCH", "1772582400".into()),
            ("REPO_URL", format!("file://{path}/repository")),
            ("npm_config_update_notifier", "false".into()),
            ("npm_config_audit", "false".into()),
        ];
        let sandbox = Self {
            dir: root.0.path().to_owned(),
            root,
            env: env.map(|(name, value)| (name.to_owned(), value)).into(),
        };
        sandbox.write("home/.gitconfig", "[user]\nname = Maintainer\nemail = maintainer@example.org\n[init]\ndefaultBranch = main\n");
        sandbox.sh("git init -q --bare origin.git && git init -q work && git -C work remote add origin $ROOT/origin.git");
        sandbox.at("work")
    }

    /// A pushed project with a `VERSION` file, ready notes, a signing key and `definition`.
    pub fn new(definition: &str) -> Self {
        let sandbox = Self::empty();
        sandbox
            .write("VERSION", "0.1-SNAPSHOT\n")
            .write("RELEASE-NOTES.md", NOTES)
            .write("pipeline.yaml", definition)
            .push();
        sandbox.shipway("key generate").passes();
        sandbox
    }

    /// Such a project, with one passed run.
    pub fn built(definition: &str) -> Self {
        let sandbox = Self::new(definition);
        sandbox.shipway("run").passes();
        sandbox
    }

    /// Such a project, with one passed run whose notes are not ready.
    pub fn built_with_placeholder(definition: &str) -> Self {
        let sandbox = Self::new(definition);
        sandbox.replace("RELEASE-NOTES.md", "First feature", "TBD");
        sandbox.push().shipway("run").passes();
        sandbox
    }

    /// A pushed copy of one of the examples, with a signing key.
    pub fn example(name: &str) -> Self {
        let sandbox = Self::empty();
        sandbox.sh(&format!(
            "tar -C '{}/examples/{name}' --exclude=target -cf - . | tar -xf -",
            env!("CARGO_MANIFEST_DIR")
        ));
        sandbox.push().shipway("key generate").passes();
        sandbox
    }

    /// A path beside the checkout.
    pub fn path(&self, name: &str) -> PathBuf {
        self.root.0.path().join(name)
    }

    /// The same machine, in another folder.
    pub fn at(&self, name: &str) -> Self {
        Self {
            dir: self.path(name),
            ..self.clone()
        }
    }

    pub fn env(&self, name: &str, value: impl Into<String>) -> Self {
        let mut changed = self.clone();
        changed.env.insert(name.to_owned(), value.into());
        changed
    }

    pub fn without(&self, name: &str) -> Self {
        let mut changed = self.clone();
        changed.env.remove(name);
        changed
    }

    /// A new clone of `origin`.
    pub fn fresh_clone(&self, name: &str, options: &str) -> Self {
        self.at("").sh(&format!(
            "rm -rf {name} && git clone -q {options} file://$ROOT/origin.git {name}"
        ));
        self.at(name)
    }

    pub fn write(&self, path: &str, content: impl AsRef<[u8]>) -> &Self {
        let path = self.dir.join(path);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, content).unwrap();
        self
    }

    pub fn read(&self, path: &str) -> String {
        std::fs::read_to_string(self.dir.join(path))
            .unwrap_or_else(|error| panic!("{path}: {error}"))
    }

    pub fn replace(&self, path: &str, old: &str, new: &str) -> &Self {
        let text = self.read(path);
        assert!(text.contains(old), "{path} lacks {old}");
        self.write(path, text.replacen(old, new, 1))
    }

    pub fn commit(&self) -> &Self {
        self.sh("git add -A && git commit -q --allow-empty -m 'A change'");
        self
    }

    pub fn push(&self) -> &Self {
        self.commit().sh("git push -q -u origin HEAD");
        self
    }

    pub fn origin(&self, arguments: &str) -> String {
        self.sh(&format!("git -C $ROOT/origin.git {arguments}"))
    }

    pub fn hook(&self, name: &str, script: &str) {
        self.at("origin.git")
            .write(&format!("hooks/{name}"), format!("#!/bin/sh\n{script}\n"))
            .sh(&format!("chmod +x hooks/{name}"));
    }

    /// Asserts that the remote has no tag and the repository no file.
    #[track_caller]
    pub fn assert_nothing_is_public(&self) {
        assert_eq!(self.origin("tag"), "");
        assert!(!self.path("repository").exists());
    }

    pub fn command(&self, script: &str) -> Command {
        let mut command = Command::new("sh");
        command
            .args(["-ec", script])
            .current_dir(&self.dir)
            .env_clear()
            .envs(&self.env)
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        command
    }

    pub fn attempt(&self, script: &str) -> Outcome {
        Running(self.command(script).spawn().unwrap()).wait()
    }

    /// Runs a script that must pass, and returns its stdout.
    #[track_caller]
    pub fn sh(&self, script: &str) -> String {
        self.attempt(script).passes().stdout.trim_end().to_owned()
    }

    pub fn start(&self, arguments: &str) -> Running {
        Running(
            self.command(&format!("exec shipway {arguments}"))
                .spawn()
                .unwrap(),
        )
    }

    pub fn shipway(&self, arguments: &str) -> Outcome {
        self.start(arguments).wait()
    }

    #[track_caller]
    pub fn json(&self, arguments: &str) -> Value {
        self.shipway(&format!("{arguments} --json")).passes().json()
    }

    /// Runs Shipway, and returns its peak memory in megabytes.
    #[track_caller]
    pub fn peak_memory(&self, arguments: &str) -> u64 {
        self.sh(&format!(
            "/usr/bin/time -f %M -o $ROOT/peak shipway {arguments} >/dev/null && cat $ROOT/peak"
        ))
        .parse::<u64>()
        .unwrap()
            / 1024
    }

    pub fn trust_key(&self) {
        self.sh("mkdir -p -m 700 ~/.gnupg && shipway key export | gpg -q --import");
    }
}

impl Running {
    pub fn signal(&self, name: &str) {
        super::signal(self.0.id(), name);
    }

    pub fn wait(self) -> Outcome {
        let output = self.0.wait_with_output().unwrap();
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Outcome {
            code: output.status.code().unwrap_or(-1),
            stdout: text(&output.stdout),
            stderr: text(&output.stderr),
        }
    }
}

impl Outcome {
    pub fn text(&self) -> String {
        format!("{}{}", self.stdout, self.stderr)
    }

    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, code, "{}", self.text());
        self
    }

    #[track_caller]
    pub fn passes(self) -> Self {
        self.exits(0)
    }

    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        assert!(
            self.text().contains(text),
            "`{text}` is not in:\n{}",
            self.text()
        );
        self
    }

    #[track_caller]
    pub fn never_says(self, text: &str) -> Self {
        assert!(
            !self.text().contains(text),
            "`{text}` is in:\n{}",
            self.text()
        );
        self
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout)
            .unwrap_or_else(|error| panic!("{error} in:\n{}", self.text()))
    }
}

/// The statuses of a run's stages.
pub fn statuses(run: &Value) -> Vec<&str> {
    run["stages"]
        .as_array()
        .unwrap()
        .iter()
        .map(|stage| stage["status"].as_str().unwrap())
        .collect()
}
