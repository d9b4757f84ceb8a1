//! The `upload` step, which finds the files and passes them to its target.

use shipway_pipeline::definition::Value;
use shipway_pipeline::model::check::{Review, Verdict};
use shipway_pipeline::step::context::{JobContext, StepContext};
use shipway_pipeline::step::{Effect, Needs, Outcome, Phase, Step};
use shipway_pipeline::{Problem, Result};

use super::files::{self, File};
use super::findings::Findings;
use super::session::Session;
use super::settings::Settings;
use super::target::Target;

#[derive(Debug)]
pub struct Upload {
    pub settings: Settings,
    pub target: Box<dyn Target>,
}

impl Upload {
    fn session<'a>(
        &'a self,
        context: &'a StepContext<'a>,
        job: Option<&'a JobContext<'a>>,
    ) -> Result<Session<'a>> {
        Session::open(
            &self.settings,
            self.target.default_url(),
            |credentials| self.target.authorization(credentials),
            context,
            job.map(|job| job as _),
        )
    }

    fn check(&self, context: &StepContext, review: &mut Review) -> Result<()> {
        let session = self.session(context, None)?;
        review.checks.extend(session.warnings());
        if context.may_get_more_files() && !self.settings.from.0.is_empty() {
            self.check_partially(&session, review);
            return Ok(());
        }
        let files = files::stored(context, &self.settings.from.0)?;
        let mut findings = Findings::new(self.summary(), review);
        self.target.review(&session, &files, &mut findings)
    }

    /// Checks an upload to which earlier steps may still add files. Only collisions are reported,
    /// because a file that is added later could fix any other problem.
    fn check_partially(&self, session: &Session, review: &mut Review) {
        review.is_partial = true;
        review.actions.push(format!(
            "upload to {} ({})",
            session.address(),
            *self.settings.kind
        ));
        let reason = "earlier steps may still make its files; they are checked before it starts";
        review.add(&self.summary(), Verdict::Skipped(reason.to_owned()));
        for collision in self.collisions(session) {
            review.check(&self.summary(), Err(collision));
        }
    }

    /// Returns the collisions of the fetched files. Other problems are left to the full check.
    fn collisions(&self, session: &Session) -> Vec<Problem> {
        let Ok(files) = files::stored(session.context, &self.settings.from.0) else {
            return Vec::new();
        };
        let mut review = Review::default();
        let mut findings = Findings::new(self.summary(), &mut review);
        let _ = self.target.review(session, &files, &mut findings);
        findings.into_collisions()
    }

    /// Makes the full check that had to wait until the job had all its files.
    fn check_in_job(&self, job: &JobContext, session: &Session, files: &[File]) -> Result<()> {
        let mut review = Review::default();
        let mut findings = Findings::new(self.summary(), &mut review);
        self.target.review(session, files, &mut findings)?;
        for problem in review.problems().skip(1) {
            job.say(&problem.to_string())?;
        }
        review.into_result()
    }
}

impl Step for Upload {
    fn summary(&self) -> String {
        format!("upload {}", *self.settings.kind)
    }

    fn is_staged_until_done(&self) -> bool {
        self.target.is_staged_until_done()
    }

    fn effect(&self) -> Effect {
        Effect::Publishes(self.target.phase())
    }

    fn needs(&self) -> Needs {
        Needs {
            candidate: true,
            ..Needs::default()
        }
    }

    fn values(&self) -> Vec<&Value> {
        let Settings {
            from,
            url,
            username,
            password,
            token,
            ca_file,
            wait,
            ..
        } = &self.settings;
        [url, username, password, token, ca_file]
            .into_iter()
            .flatten()
            .chain(&from.0)
            .chain(wait.iter().map(|wait| &wait.value))
            .chain(self.target.values())
            .collect()
    }

    fn keys_excluded_from_digest(&self) -> &'static [&'static str] {
        &["username", "password", "token", "ca_file", "wait"]
    }

    fn review(&self, context: &StepContext, review: &mut Review) {
        if let Err(problem) = self.check(context, review) {
            review.check(&self.summary(), Err(problem));
        }
    }

    fn run(&self, job: &JobContext) -> Result<Outcome> {
        let session = self.session(&job.step, Some(job))?;
        let files = files::in_workspace(job, &self.settings.from.0)?;
        if job.step.may_get_more_files() {
            self.check_in_job(job, &session, &files)?;
        }
        let result = self.target.send(&session, &files);
        if result.is_err() {
            session.unpin_if_unchanged()?;
        }
        job.remark(&result?)?;
        Ok(Outcome::Done)
    }

    fn finalise(&self, job: &JobContext) -> Result<()> {
        self.target.finalise(&self.session(&job.step, Some(job))?)
    }

    fn abandon(&self, context: &StepContext) -> Result<Option<String>> {
        if self.target.phase() == Phase::Announce {
            return Ok(None);
        }
        let files = files::stored(context, &self.settings.from.0).unwrap_or_default();
        self.target.abandon(&self.session(context, None)?, &files)
    }
}
