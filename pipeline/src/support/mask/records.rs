//! Which fields of the stored records hold text from outside.
//!
//! Each struct is taken apart without `..`, so that whoever adds a field must decide about it here.

use super::KnownSecrets;
use crate::Problem;
use crate::git::Commit;
use crate::model::check::{Check, Review, Verdict};
use crate::model::run::{Inputs, JobRecord, Run, StageRecord, StepRecord};

/// A value with text that may hold a secret.
pub trait Maskable {
    fn mask(&mut self, secrets: &KnownSecrets);
}

impl Maskable for String {
    fn mask(&mut self, secrets: &KnownSecrets) {
        *self = secrets.mask_text(self);
    }
}

impl<T: Maskable> Maskable for Option<T> {
    fn mask(&mut self, secrets: &KnownSecrets) {
        if let Some(value) = self {
            value.mask(secrets);
        }
    }
}

impl<T: Maskable> Maskable for Vec<T> {
    fn mask(&mut self, secrets: &KnownSecrets) {
        for value in self {
            value.mask(secrets);
        }
    }
}

impl Maskable for Problem {
    fn mask(&mut self, secrets: &KnownSecrets) {
        let Self {
            message,
            hint,
            location,
            cause,
            kind: _,
        } = self;
        cause.discard_source();
        message.mask(secrets);
        hint.mask(secrets);
        if let Some(location) = location {
            location.file = secrets.mask_long(&location.file);
        }
    }
}

impl Maskable for Check {
    fn mask(&mut self, secrets: &KnownSecrets) {
        let Self {
            name,
            verdict,
            stage: _,
            awaits_secret: _,
        } = self;
        name.mask(secrets);
        match verdict {
            Verdict::Passed(text) | Verdict::Warning(text) | Verdict::Skipped(text) => {
                text.mask(secrets);
            }
            Verdict::Failed(problem) => problem.mask(secrets),
        }
    }
}

impl Maskable for Review {
    fn mask(&mut self, secrets: &KnownSecrets) {
        let Self {
            actions,
            checks,
            is_partial: _,
        } = self;
        actions.mask(secrets);
        checks.mask(secrets);
    }
}

impl Maskable for Commit {
    fn mask(&mut self, secrets: &KnownSecrets) {
        let Self {
            author,
            subject,
            id: _,
        } = self;
        author.mask(secrets);
        subject.mask(secrets);
    }
}

impl Maskable for Inputs {
    fn mask(&mut self, secrets: &KnownSecrets) {
        let Self {
            user,
            changes,
            sources,
            reason,
            // A parameter with a secret is refused, since jobs need its value.
            params: _,
            upstreams: _,
            lineage: _,
        } = self;
        *user = secrets.mask_long(user);
        *reason = secrets.mask_long(reason);
        changes.mask(secrets);
        for branch in sources.iter_mut().filter_map(|one| one.branch.as_mut()) {
            *branch = secrets.mask_long(branch);
        }
    }
}

impl Maskable for StepRecord {
    fn mask(&mut self, secrets: &KnownSecrets) {
        let Self {
            name,
            remarks,
            status: _,
            milliseconds: _,
            output: _,
        } = self;
        name.mask(secrets);
        remarks.mask(secrets);
    }
}

impl Maskable for JobRecord {
    fn mask(&mut self, secrets: &KnownSecrets) {
        let Self {
            steps,
            problem,
            name: _,
            status: _,
            attempts: _,
            agent: _,
            started_at: _,
            finished_at: _,
            tabs: _,
            measures: _,
        } = self;
        steps.mask(secrets);
        problem.mask(secrets);
    }
}

impl Maskable for StageRecord {
    fn mask(&mut self, secrets: &KnownSecrets) {
        let Self {
            approved_by,
            jobs,
            name: _,
            status: _,
        } = self;
        if let Some(user) = approved_by {
            *user = secrets.mask_long(user);
        }
        jobs.mask(secrets);
    }
}

impl Maskable for Run {
    fn mask(&mut self, secrets: &KnownSecrets) {
        let Self {
            inputs,
            stages,
            checks,
            problem,
            // It must agree with the signed tag.
            candidate: _,
            id: _,
            pipeline: _,
            number: _,
            status: _,
            started_at: _,
            finished_at: _,
            definition: _,
            released: _,
            purged: _,
            rounds: _,
        } = self;
        inputs.mask(secrets);
        stages.mask(secrets);
        checks.mask(secrets);
        problem.mask(secrets);
    }
}
