//! Which fields of the stored records hold text that may contain a secret.
//!
//! Each struct is destructured without `..`, so that adding a field forces a decision here.

use crate::model::check::{Check, Review, Verdict};
use crate::model::commit::Commit;
use crate::model::run::{Inputs, JobRecord, Run, SourceRef, StageRecord, StepRecord};
use crate::support::mask::{KnownSecrets, Maskable};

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
            trigger: _,
            // A parameter with a secret is refused, since jobs need its value.
            params: _,
            upstreams: _,
            lineage: _,
        } = self;
        *user = secrets.mask_long(user);
        *reason = secrets.mask_long(reason);
        changes.mask(secrets);
        for source in sources {
            match &mut source.git_ref {
                SourceRef::Branch(name) | SourceRef::PullRequest(name) => {
                    *name = secrets.mask_long(name);
                }
                SourceRef::Unknown => {}
            }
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
            earlier_start: _,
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
            // Not masked, because it must match the signed tag.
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
