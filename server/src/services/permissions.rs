//! What an operator may do with each pipeline.

use shipway_pipeline::store::Choices;
use shipway_pipeline::{Problem, Result};

use super::branch::Branch;
use super::error::ServiceError;
use crate::records::{Account, Role};
use crate::requests::Typed;

pub struct Permissions<'a> {
    pub account: &'a Account,
    pub branch: &'a Branch,
}

impl Permissions<'_> {
    /// The branch's tip says who may act, so that an old run is no way around it.
    pub fn may_operate(&self, pipeline: &str) -> bool {
        let definition = self.branch.snapshot().definition;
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

    pub fn require(&self, pipeline: &str) -> Result<(), ServiceError> {
        let problem = || {
            Problem::failed(format!(
                "{} may not operate `{pipeline}`",
                self.account.name
            ))
            .hint("ask an admin, or someone in its `access.operators`")
        };
        self.may_operate(pipeline)
            .then_some(())
            .ok_or_else(|| ServiceError::Forbidden(problem()))
    }

    /// Pipelines that follow by themselves get what is typed and chosen, so those that it changes count too.
    pub fn authorize_downstream(
        &self,
        pipeline: &str,
        typed: &Typed,
        choices: &Choices,
    ) -> Result<(), ServiceError> {
        let snapshot = self.branch.snapshot();
        let definition = snapshot.definition()?;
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
