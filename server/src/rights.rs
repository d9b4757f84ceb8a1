//! What an operator may do with each pipeline.

use shipway_pipeline::store::Choices;
use shipway_pipeline::{Problem, Result};

use crate::actions::Operator;
use crate::http::Refusal;
use crate::records::Role;
use crate::requests::Typed;

impl Operator<'_> {
    /// The branch's tip says who may act, so that an old run is no way around it.
    pub fn may_operate(&self, pipeline: &str) -> bool {
        let definition = self.server.branch.tip().definition;
        let listed = definition
            .as_ref()
            .and_then(|definition| definition.find(pipeline))
            .map(|pipeline| &pipeline.access.operators);
        match (self.account.role, listed) {
            (Role::Admin, _) => true,
            (Role::Operator, Some(listed)) => listed
                .as_ref()
                .is_none_or(|names| names.iter().any(|name| **name == *self.account.name)),
            _ => false,
        }
    }

    pub fn require(&self, pipeline: &str) -> Result<(), Refusal> {
        let problem = || {
            Problem::failed(format!(
                "{} may not operate `{pipeline}`",
                self.account.name
            ))
            .hint("ask an admin, or someone in its `access.operators`")
        };
        self.may_operate(pipeline)
            .then_some(())
            .ok_or_else(|| Refusal::forbidden(problem()))
    }

    pub fn require_unpaused(&self, pipeline: &str) -> Result<()> {
        let paused = |user| {
            Problem::failed(format!("{user} has paused `{pipeline}`")).hint(format!(
                "unpause it first, on the overview or with `shipway unpause {pipeline}`"
            ))
        };
        self.server
            .project
            .store
            .pause(pipeline)?
            .map(paused)
            .map_or(Ok(()), Err)
    }

    /// Pipelines that follow by themselves get what is typed and chosen, so those that it changes count too.
    pub fn authorize_downstream(
        &self,
        pipeline: &str,
        typed: &Typed,
        choices: &Choices,
    ) -> Result<(), Refusal> {
        let tip = self.server.branch.tip();
        let definition = tip.definition()?;
        let is_chosen = choices.allow_older || choices.side_branch.is_some();
        let first = definition.find(pipeline);
        for later in first
            .iter()
            .flat_map(|first| definition.automatic_descendants(first))
        {
            let mut secrets = later.stages.iter().flat_map(|stage| stage.secrets());
            if (is_chosen && later.publishes()) || secrets.any(|name| typed.contains_key(&name)) {
                self.require(&later.name)?;
            }
        }
        Ok(())
    }
}
