//! Where publishing steps may stand: behind a person, and in a safe order.

use super::{Definition, Phase, Pipeline, StepLocation, Trigger, When};
use crate::support::yaml::Error;

pub fn check(definition: &Definition, pipeline: &Pipeline) -> Result<(), Error> {
    let mut earlier: Vec<(StepLocation, Phase)> = Vec::new();
    for location in pipeline.steps() {
        let refuse = |message: &str, hint: &str| {
            Err(Error::new(
                location.entry.at,
                format!("`{}` {message}", location.entry.step.summary()),
            )
            .hint(hint))
        };
        if location.entry.step.needs().candidate && definition.releasing(pipeline).is_none() {
            return refuse(
                "needs a release candidate",
                "add `release: {}` to this pipeline, or to its first upstream if it has no \
                 `source`",
            );
        }
        let Some(phase) = location.phase() else {
            continue;
        };
        let index = pipeline
            .stage_index(&location.stage.name)
            .unwrap_or_default();
        if pipeline.trigger != Trigger::Continuous && !definition.is_gated(pipeline, index) {
            return refuse(
                "would publish every build",
                "set `trigger: manual` on the pipeline or `approval: manual` on the stage; if you \
                 mean it, `trigger: continuous`",
            );
        }
        if location.stage.when != When::Passed || location.entry.when != When::Passed {
            return refuse(
                "could publish after a failure",
                "remove `when` from the step and its stage",
            );
        }
        for (before, other) in &earlier {
            let is_parallel =
                before.stage.name == location.stage.name && before.job.name != location.job.name;
            let is_upload = |phase: Phase| phase < Phase::Publish;
            let may_overlap = is_upload(*other) && is_upload(phase);
            if !may_overlap && (*other > phase || is_parallel) {
                let message = format!(
                    "is not in a safe order with `{}` on line {}",
                    before.entry.step.summary(),
                    before.entry.at.line
                );
                return refuse(
                    &message,
                    "publish one after another: uploads, `publish`, `git-push`, then a GitHub \
                     release",
                );
            }
        }
        let has = |wanted: Phase| earlier.iter().any(|(_, other)| *other == wanted);
        match phase {
            Phase::Publish if !has(Phase::Stage) && !has(Phase::Upload) => {
                return refuse(
                    "has nothing to make final",
                    "put an upload before it, or remove it",
                );
            }
            Phase::Push if has(Phase::Stage) && !has(Phase::Publish) => {
                return refuse(
                    "would push the tag of an upload that is only staged",
                    "put a `publish` step before it",
                );
            }
            Phase::Announce if !has(Phase::Push) => {
                return refuse(
                    "needs the tag to be pushed first",
                    "put `git-push` before it",
                );
            }
            _ => earlier.push((location, phase)),
        }
    }
    Ok(())
}
