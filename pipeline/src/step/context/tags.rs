//! The tags of earlier releases, wherever the job runs.

use super::RunScope;
use crate::project::SourceMode;
use crate::support::names::ObjectId;
use crate::{Problem, Result};

impl RunScope<'_> {
    /// The tags of the candidate's repository. If it `must_know` all, the remote is asked.
    pub fn tags(&self, must_know: bool) -> Result<Vec<String>> {
        if let SourceMode::Agent { last_tag, .. } = &self.project.source_mode {
            return Ok(last_tag.iter().map(|(name, _)| name.clone()).collect());
        }
        let is_own = self.candidate()?.source.url.is_none();
        let mut tags = if is_own {
            self.project.checkout.tags()
        } else {
            Vec::new()
        };
        if must_know
            && (!is_own || self.project.may_lack_tags())
            && let Some(remote) = self.remote(None)?
        {
            tags.extend(remote.list()?.tags.into_keys());
        }
        Ok(tags)
    }

    /// What one of those tags names, in the mirror.
    pub fn tagged(&self, tag: &str) -> Result<ObjectId> {
        let (project, name) = (self.project, format!("refs/tags/{tag}"));
        let missing = || Problem::failed(format!("cannot find {name}")).hint("fetch the tags");
        if let SourceMode::Agent { last_tag, .. } = &project.source_mode {
            return last_tag
                .clone()
                .filter(|(known, _)| known == tag)
                .map(|(_, object)| object)
                .ok_or_else(missing);
        }
        let is_own = self.candidate()?.source.url.is_none();
        match project.checkout.find_commit(&name).filter(|_| is_own) {
            Some(commit) => project
                .mirror
                .copy_from_checkout(&project.checkout, &commit, self.cancellation)
                .map(|()| commit),
            None => self.remote(None)?.ok_or_else(missing)?.fetch(&name, None),
        }
    }
}
