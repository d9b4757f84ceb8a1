//! Sandboxes with a limit on open files or disk space.

use std::fs::File;
use std::path::PathBuf;
use std::process::{Child, Stdio};

use super::sandbox::BINARY;
use super::{Sandbox, eventually};

/// The same machine, where `shipway` is started by `prefix`.
fn wrapped(sandbox: &Sandbox, prefix: &str) -> Sandbox {
    sandbox
        .at("wrapper")
        .write("script", format!("#!/bin/sh\n{prefix} '{BINARY}' \"$@\"\n"))
        // A file that this process has written may be open in another test's new child, and so cannot run.
        .sh("install -m 755 script shipway");
    sandbox.env("PATH", sandbox.sh("echo $ROOT/wrapper:$PATH"))
}

pub fn with_open_files(sandbox: &Sandbox, limit: u32) -> Sandbox {
    wrapped(sandbox, &format!("ulimit -n {limit}; exec"))
}

/// A small file system at `$ROOT/disk`, in a mount namespace of its own.
pub struct SmallDisk {
    /// Its `shipway` sees the disk, and has SHIPWAY_HOME on it.
    pub sandbox: Sandbox,
    holder: Child,
}

impl SmallDisk {
    pub fn new(sandbox: &Sandbox) -> Self {
        let mount = "mount -t tmpfs -o size=16m none $ROOT/disk; touch $ROOT/mounted; read line";
        let mut holder = sandbox
            .command(&format!(
                "mkdir $ROOT/disk; exec unshare -rm sh -ec '{mount}'"
            ))
            .stdin(Stdio::piped())
            .stderr(Stdio::inherit())
            .spawn()
            .unwrap();
        eventually("the disk is mounted", || {
            assert!(
                holder.try_wait().unwrap().is_none(),
                "this test needs `unshare -rm`"
            );
            sandbox.path("mounted").exists()
        });
        let enter = format!(
            "exec nsenter -t {} -U -m --preserve-credentials env -C \"$PWD\"",
            holder.id()
        );
        let home = sandbox.path("disk/home").display().to_string();
        Self {
            sandbox: wrapped(sandbox, &enter).env("SHIPWAY_HOME", home),
            holder,
        }
    }

    /// The disk's top folder, as seen from outside its namespace.
    fn top(&self) -> PathBuf {
        let inside = self.sandbox.path("disk");
        format!("/proc/{}/root{}", self.holder.id(), inside.display()).into()
    }

    fn filler(&self) -> PathBuf {
        self.top().join("filler")
    }

    /// A shared lock on the file that the shell pattern `path` names.
    pub fn lock(&self, path: &str) -> File {
        let found = self
            .sandbox
            .sh(&format!("echo {}/{path}", self.top().display()));
        let file = File::open(found).unwrap();
        file.lock_shared().unwrap();
        file
    }

    pub fn fill(&self) {
        let error = std::fs::write(self.filler(), vec![1; 17 << 20]).unwrap_err();
        assert_eq!(error.kind(), std::io::ErrorKind::StorageFull);
    }

    /// Leaves room for a few small writes.
    pub fn almost_fill(&self) {
        self.fill();
        let filler = std::fs::File::options()
            .write(true)
            .open(self.filler())
            .unwrap();
        let length = filler.metadata().unwrap().len();
        filler.set_len(length - (100 << 10)).unwrap();
    }

    pub fn free(&self) {
        std::fs::remove_file(self.filler()).unwrap();
    }
}

impl Drop for SmallDisk {
    fn drop(&mut self) {
        let _ = self.holder.kill();
        let _ = self.holder.wait();
    }
}
