//! Which runs a promotion is of, and which pipeline it starts.

use super::{Engine, Promotion};
use crate::definition::{Definition, Pipeline};
use crate::model::run::{Run, Status};
use crate::project::selector::Which;
use crate::schedule::Lineage;
use crate::{Problem, Result};

impl Engine<'_> {
    pub(super) fn chosen_runs(
        &self,
        definition: &Definition,
        promotion: &Promotion,
    ) -> Result<Vec<Run>> {
        let mut first = promotion.run.clone();
        // `latest --to production` means the latest of what production takes.
        if let (Which::Latest, None, Some(to)) = (first.which, &first.pipeline, &promotion.to) {
            first.pipeline = definition
                .pipeline(to)?
                .upstream
                .first()
                .map(|upstream| upstream.pipeline.clone());
        }
        [&first]
            .into_iter()
            .chain(&promotion.with)
            .map(|selector| selector.find(&self.project.store))
            .collect()
    }
}

/// The pipeline to promote `run` to.
pub(super) fn target<'d>(definition: &'d Definition, run: &Run) -> Result<&'d Pipeline> {
    match definition.promotions_of(definition.pipeline(&run.pipeline)?)[..] {
        [only] => Ok(only),
        [] if let Some(gate) = run
            .stages
            .iter()
            .find(|stage| stage.status == Status::Waiting) =>
        {
            Err(Problem::usage(format!(
                "no manual pipeline follows `{}`; it waits at a stage of its own",
                run.pipeline
            ))
            .hint(format!(
                "use `shipway approve {} {}`",
                run.label(),
                gate.name
            )))
        }
        [] => Err(
            Problem::usage(format!("no manual pipeline follows `{}`", run.pipeline)).hint(format!(
                "add one with `trigger: manual` and `upstream: [{}/STAGE]`, or name the build \
                 itself",
                run.pipeline
            )),
        ),
        ref several => {
            let names: Vec<&str> = several.iter().map(|pipeline| &*pipeline.name).collect();
            Err(Problem::usage(format!(
                "{} can be promoted to several pipelines",
                run.label()
            ))
            .hint(format!("choose with --to: {}", names.join(", "))))
        }
    }
}

/// What the chosen runs stem from. They may be of different commits, but not of different builds.
pub(super) fn common_lineage(
    definition: &Definition,
    pipeline: &Pipeline,
    chosen: &[Run],
) -> Result<Lineage> {
    let mut fixed = Lineage::default();
    for run in chosen {
        if !definition
            .ancestors(pipeline)
            .iter()
            .any(|ancestor| ancestor.name == run.pipeline)
        {
            return Err(Problem::usage(format!(
                "{} is not upstream of `{}`",
                run.label(),
                pipeline.name
            ))
            .hint("see the pipelines with `shipway validate --graph`"));
        }
        if let Some(disputed) = fixed.disputed_pipeline(&run.inputs.lineage) {
            return Err(Problem::failed(format!(
                "{} stems from another run of `{disputed}` than the other chosen runs",
                run.label()
            ))
            .hint("choose runs of one build"));
        }
        fixed = fixed.joined(&run.inputs.lineage);
    }
    Ok(fixed)
}
