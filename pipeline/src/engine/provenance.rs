//! Recording the end of a stage together with its provenance, so that neither exists without the other.

use super::group::RunGroup;
use crate::Result;
use crate::executor::artifacts;
use crate::model::candidate::OwnFile;
use crate::model::event::Event;
use crate::model::run::{Run, Status};

pub(super) fn record_stage_end(group: &RunGroup, run: &Run, index: usize) -> Result<()> {
    let blobs = group.engine.project.store.blobs();
    let stage = &run.stages[index];
    let _hold = blobs.hold()?;
    let files = provenance_files(group, run, index)?;
    let provenance = artifacts::save_own(blobs, &stage.name, &files)?;
    group.engine.emit(&Event::StageFinished {
        run,
        stage: &stage.name,
        status: stage.status,
        provenance: &provenance,
    })
}

fn provenance_files(group: &RunGroup, run: &Run, index: usize) -> Result<Vec<OwnFile>> {
    let stage = &run.stages[index];
    if stage.status != Status::Passed || run.candidate.is_none() {
        return Ok(Vec::new());
    }
    let pipeline = group.definition.pipeline(&run.pipeline)?;
    let mut saved = group.engine.project.store.artifacts(&run.id)?;
    saved.retain(|artifact| {
        !artifact.is_provenance() && (artifact.stage.is_empty() || *artifact.stage == *stage.name)
    });
    let signer = group.signer(run, index)?;
    if saved.is_empty() && !group.definition.signs_provenance(pipeline, index) {
        return Ok(Vec::new());
    }
    let releaser = &group.engine.releaser;
    releaser.attest(run, stage, &saved, signer.as_deref())
}
