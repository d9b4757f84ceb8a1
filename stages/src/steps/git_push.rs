use std::time::Duration;

use schemars::JsonSchema;
use serde::Deserialize;
use shipway_pipeline::git::{PushOutcome, Remote};
use shipway_pipeline::model::check::{Review, Verdict};
use shipway_pipeline::step::context::{Job, StepScope};
use shipway_pipeline::step::{Effect, Needs, Outcome, Phase, Step};
use shipway_pipeline::support::names::ObjectId;
use shipway_pipeline::{Problem, Result};

use crate::branch::{self, Standing};

const ATTEMPTS: u32 = 8;
/// A fault that is not a lost race gets fewer tries.
const ATTEMPTS_AFTER_A_FAULT: u32 = 3;
const PUSH: &str = "push";

/// Pushes the release commits and the tag, together or not at all. Merges if the branch has moved.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct GitPush {
    /// A remote's name or URL. Default: the one that the branch tracks, else `origin`.
    remote: Option<String>,
    /// Default: `release.branch`.
    branch: Option<String>,
    /// For a protected branch: push to this new branch instead, such as `release/{version}`.
    side_branch: Option<String>,
}

/// The refs that are left to push, which is none once the release is out.
type Updates = Vec<(String, ObjectId)>;

impl GitPush {
    fn remote<'a>(&self, scope: &StepScope<'a>) -> Result<Remote<'a>> {
        let none = || {
            scope.problem("there is no remote to push to").hint(
                "add one with `git remote add origin URL`, or name one with `git-push: {remote: \
                 NAME}`",
            )
        };
        scope.run.remote(self.remote.as_deref())?.ok_or_else(none)
    }

    fn side_branch(&self, scope: &StepScope) -> Result<Option<String>> {
        let version = scope.run.candidate()?.version.to_string();
        match scope
            .run
            .options
            .side_branch
            .as_ref()
            .or(self.side_branch.as_ref())
            .map(|name| name.replace("{version}", &version))
        {
            Some(name) if !shipway_pipeline::support::names::is_ref_name(&name) => {
                Err(scope.problem(format!("`{name}` is not a valid branch name")))
            }
            name => Ok(name),
        }
    }

    fn updates(&self, scope: &StepScope, standing: &Standing) -> Result<Updates> {
        let (candidate, side) = (scope.run.candidate()?, self.side_branch(scope)?);
        let is_tagged = standing.is_tagged(candidate);
        let has_begun_elsewhere = scope
            .journal()
            .get(PUSH)?
            .is_some_and(|entry| entry.value != standing.branch);
        if is_tagged && (side.is_some() || has_begun_elsewhere) {
            return Ok(Updates::new());
        }
        if let Some(side) = side
            .as_ref()
            .filter(|side| standing.refs.branches.contains_key(*side))
        {
            return Err(
                Problem::failed(format!("the side branch {side} already exists"))
                    .hint("delete it, or choose another name with --side-branch"),
            );
        }
        let target = branch::merged(
            scope.run.project,
            candidate,
            &standing.branch,
            standing.tip.as_ref(),
        )?;
        let branch = (standing.tip.as_ref() != Some(&target)).then(|| {
            (
                format!("refs/heads/{}", side.as_ref().unwrap_or(&standing.branch)),
                target,
            )
        });
        Ok(branch
            .into_iter()
            .chain((!is_tagged).then(|| {
                (
                    format!("refs/tags/{}", candidate.tag),
                    candidate.tag_object.clone(),
                )
            }))
            .collect())
    }

    fn check(&self, scope: &StepScope, review: &mut Review) -> Result<()> {
        let (candidate, remote) = (scope.run.candidate()?, self.remote(scope)?);
        let standing = Standing::of(&scope.run, Some(&remote), self.branch.as_deref())?;
        standing.review(&scope.run, review)?;
        let branch = self
            .side_branch(scope)?
            .unwrap_or_else(|| standing.branch.clone());
        review.actions.push(format!(
            "push {branch} and the tag {} to {remote}",
            candidate.tag
        ));
        if standing.tip.is_none() && !standing.refs.branches.is_empty() {
            let new = format!(
                "{remote} has no branch {}, so the push creates it",
                standing.branch
            );
            review.add("branch", Verdict::Warning(new));
        }
        let verdict = match self.updates(scope, &standing) {
            Ok(updates)
                if updates.iter().any(|(name, target)| {
                    name.starts_with("refs/heads/") && *target != candidate.next
                }) =>
            {
                Verdict::Passed(format!(
                    "{} has moved on, and merges cleanly",
                    standing.branch
                ))
            }
            Ok(_) => Verdict::Passed("none is needed".to_owned()),
            Err(problem) => Verdict::Failed(problem),
        };
        review.add("merge", verdict);
        Ok(())
    }
}

impl Step for GitPush {
    fn summary(&self) -> String {
        "git-push".to_owned()
    }

    fn effect(&self) -> Effect {
        Effect::Publishes(Phase::Push)
    }

    fn needs(&self) -> Needs {
        Needs {
            candidate: true,
            ..Needs::default()
        }
    }

    fn keys_excluded_from_digest(&self) -> &'static [&'static str] {
        &["side_branch"]
    }

    fn review(&self, scope: &StepScope, review: &mut Review) {
        if let Err(problem) = self.check(scope, review) {
            review.check("remote", Err(problem));
        }
    }

    fn run(&self, job: &Job) -> Result<Outcome> {
        let (scope, journal) = (&job.scope, job.scope.journal());
        let (candidate, remote) = (scope.run.candidate()?, self.remote(scope)?);
        let mut refused: Option<(String, Option<ObjectId>)> = None;
        let mut attempt = 0;
        let branch = loop {
            let standing = Standing::of(&scope.run, Some(&remote), self.branch.as_deref())?;
            let branch = self
                .side_branch(scope)?
                .unwrap_or_else(|| standing.branch.clone());
            // Only the remote can say whether a push that seemed to fail did.
            if !standing.is_tagged(candidate) && refused.is_some() {
                journal.forget(PUSH)?;
            }
            let mut review = Review::default();
            standing.review(&scope.run, &mut review)?;
            review.into_result()?;
            let updates = self.updates(scope, &standing)?;
            if updates.is_empty() {
                break branch;
            }
            if let Some((said, old_tip)) = refused {
                let has_lost_a_race = old_tip != standing.tip || said.contains("cannot lock ref");
                let may_pass = !said.contains("rejected]") && attempt < ATTEMPTS_AFTER_A_FAULT;
                if attempt == ATTEMPTS || !(has_lost_a_race || may_pass) {
                    return Err(refusal(&remote, &branch, &said));
                }
                job.say(if has_lost_a_race {
                    "someone else pushed first; merging again"
                } else {
                    "the push failed; trying again"
                })?;
                job.cancellation()
                    .sleep(Duration::from_millis(if has_lost_a_race {
                        0
                    } else {
                        250 << attempt
                    }))?;
            }
            attempt += 1;
            journal.intend(PUSH, &branch)?;
            match remote.push(&updates)? {
                PushOutcome::Accepted => break branch,
                PushOutcome::Refused(said) => refused = Some((said, standing.tip)),
            }
        };
        journal.done(PUSH, &branch)?;
        job.remark(&format!(
            "pushed {branch} and {} to {remote}",
            candidate.tag
        ))?;
        if self.side_branch(scope)?.is_some() {
            job.remark(&format!(
                "open a pull request from {branch}, and merge it with a merge commit"
            ))?;
        }
        Ok(Outcome::Done)
    }
}

fn refusal(remote: &Remote, branch: &str, said: &str) -> Problem {
    let lower = said.to_lowercase();
    let is_protected = [
        "protected",
        "gh006",
        "gh013",
        "pull request",
        "merge request",
    ]
    .iter()
    .any(|sign| lower.contains(sign));
    let side_branch =
        "add `--side-branch release/{version}` to push the tag with a branch for a pull request";
    match is_protected {
        true => Problem::failed(format!(
            "the branch {branch} is protected on {remote}, so nothing was pushed:\n{said}"
        ))
        .hint(format!("allow this account to push, or {side_branch}")),
        false => Problem::failed(format!(
            "{remote} refused the push, so neither {branch} nor the tag was changed:\n{said}"
        ))
        .hint(format!(
            "remove the cause and promote again; if the branch is protected, {side_branch}"
        )),
    }
}
