//! The built-in steps. To add one, add a file here and a line to [`catalog`].

mod collect_reports;
mod git_push;
mod mutation_analysis;
mod notes_check;
mod publish;
mod run;
mod sign;

use shipway_pipeline::step::{Catalog, StepKind};

pub fn catalog() -> Catalog {
    let kinds = vec![
        StepKind::new::<run::Run>("run"),
        StepKind::new::<sign::Sign>("sign"),
        StepKind::new::<mutation_analysis::MutationAnalysis>("mutation-analysis"),
        StepKind::new::<notes_check::NotesCheck>(crate::notes::CHECK),
        StepKind::read_by("upload", crate::upload::read, crate::upload::schema)
            .validated_by(crate::upload::validate),
        StepKind::new::<publish::Publish>("publish"),
        StepKind::new::<git_push::GitPush>("git-push"),
    ];
    Catalog {
        kinds,
        collect_reports: |patterns| Box::new(collect_reports::CollectReports(patterns)),
        check_release: crate::versions::check_settings,
    }
}
