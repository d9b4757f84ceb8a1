//! What a step leaves with its run, apart from the job's declared artifacts.

use std::collections::BTreeMap;
use std::io::{Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use super::Job;
use crate::model::artifact::{Artifact, Content};
use crate::support::lock::Lock;
use crate::support::names::InnerPath;
use crate::support::parallel::locked;
use crate::{Context, Result};

/// It is recorded when the job ends, also if that failed.
#[derive(Default)]
pub struct Kept {
    pub files: BTreeMap<InnerPath, Artifact>,
    pub tabs: BTreeMap<String, InnerPath>,
    pub measures: BTreeMap<String, f64>,
    /// Keeps `gc` from files that no run refers to yet.
    hold: Option<Lock>,
    /// Shared by the attempts at one job, and never recorded.
    retry_data: Arc<Mutex<BTreeMap<&'static str, Vec<u8>>>>,
}

impl Kept {
    /// An empty one for an attempt, which shares this one's data for retries.
    pub fn for_attempt(&self) -> Self {
        Self {
            retry_data: self.retry_data.clone(),
            ..Self::default()
        }
    }
}

impl Job<'_, '_> {
    pub fn masked(&self, text: &str) -> String {
        self.scope.secrets.masker.text(text)
    }

    /// Keeps `bytes`, which must hold no secret, as an artifact. Gives its path.
    pub fn keep(&self, name: &str, mut bytes: &[u8]) -> Result<InnerPath> {
        self.keep_from(name, &mut bytes)
    }

    /// Keeps a file as an artifact, with any secret in it masked.
    pub fn keep_file(&self, name: &str, path: &Path) -> Result<InnerPath> {
        let mask = || {
            let (mut source, mut copy) = (
                std::fs::File::open(path)?,
                tempfile::tempfile_in(self.scope.run.project.store.home())?,
            );
            let (mut stream, mut buffer, mut masked) = (
                self.scope.secrets.masker.stream(),
                vec![0; 64 << 10],
                Vec::new(),
            );
            while let length @ 1.. = source.read(&mut buffer)? {
                stream.push(&buffer[..length], &mut masked);
                copy.write_all(&std::mem::take(&mut masked))?;
            }
            stream.finish(&mut masked);
            copy.write_all(&masked)
                .and_then(|()| copy.rewind())
                .map(|()| copy)
        };
        self.keep_from(
            name,
            &mut mask().cannot(format_args!("keep {}", path.display()))?,
        )
    }

    fn keep_from(&self, name: &str, source: &mut dyn Read) -> Result<InnerPath> {
        let (blobs, id) = (self.scope.run.project.store.blobs(), self.services.id);
        let path = crate::model::artifact::kept_path(id.stage, id.job, name)?;
        let mut kept = locked(&self.services.kept);
        if kept.hold.is_none() {
            kept.hold = Some(blobs.hold()?);
        }
        let (sha256, size) = blobs
            .add(source)
            .cannot(format_args!("save the artifact {path}"))?;
        blobs.settle()?;
        let content = Content::File {
            sha256,
            size,
            mode: 0o644,
        };
        kept.files.insert(
            path.clone(),
            Artifact {
                path: path.clone(),
                stage: id.stage.to_owned(),
                job: id.job.to_owned(),
                content,
            },
        );
        Ok(path)
    }

    /// Leaves `data` for the rest of this attempt and for the job's `retries`.
    pub fn set_retry_data(&self, name: &'static str, data: Vec<u8>) {
        let kept = locked(&self.services.kept);
        locked(&kept.retry_data).insert(name, data);
    }

    pub fn retry_data(&self, name: &str) -> Option<Vec<u8>> {
        let kept = locked(&self.services.kept);
        locked(&kept.retry_data).get(name).cloned()
    }

    pub fn add_tab(&self, title: &str, page: InnerPath) {
        locked(&self.services.kept)
            .tabs
            .insert(title.to_owned(), page);
    }

    pub fn has_tab(&self, title: &str) -> bool {
        locked(&self.services.kept).tabs.contains_key(title)
    }

    /// Records a figure in history, if there is one.
    pub fn measure(&self, name: &str, value: Option<f64>) {
        locked(&self.services.kept)
            .measures
            .extend(value.map(|value| (name.to_owned(), value)));
    }

    /// Writes a file for a tool to read, outside the workspace.
    pub fn write_beside(&self, name: &str, bytes: &[u8]) -> Result<PathBuf> {
        self.services.workspace.write_beside(name, bytes)
    }
}
