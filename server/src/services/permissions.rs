//! What an operator may do with each pipeline.

use shipway_pipeline::store::Choices;
use shipway_pipeline::{Problem, Result};

use super::branch::Branch;
use super::error::ServiceError;
use crate::records::{Account, Role};
use crate::requests::RequestSecrets;

pub struct Permissions<'a> {
    pub account: &'a Account,
    pub branch: &'a Branch,
}

impl Permissions<'_> {
    /// Uses the branch's current definition, so that acting on an old run cannot bypass the rules.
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
        if self.may_operate(pipeline) {
            return Ok(());
        }
        let problem = Problem::failed(format!(
            "{} may not operate `{pipeline}`",
            self.account.name
        ))
        .hint("ask an admin, or someone in its `access.operators`");
        Err(ServiceError::Forbidden(problem))
    }

    /// Automatic downstream pipelines inherit typed secrets and release options, so this requires
    /// permission for each one that would use them.
    pub fn authorize_downstream(
        &self,
        pipeline: &str,
        typed: &RequestSecrets,
        choices: &Choices,
    ) -> Result<(), ServiceError> {
        let snapshot = self.branch.snapshot();
        let definition = snapshot.definition()?;
        let has_release_options = choices.allow_older || choices.side_branch.is_some();
        let first = definition.find(pipeline);
        for downstream in first
            .iter()
            .flat_map(|first| definition.automatic_descendants(first))
        {
            let mut secrets = downstream.stages.iter().flat_map(|stage| stage.secrets());
            if (has_release_options && downstream.publishes())
                || secrets.any(|name| typed.contains_key(&name))
            {
                self.require(&downstream.name)?;
            }
        }
        Ok(())
    }
}
