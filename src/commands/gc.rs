//! `shipway gc` purges the artifacts of old runs.

use shipway_pipeline::Result;
use shipway_pipeline::definition::{Keep, Size, Span};
use shipway_pipeline::project::Project;
use shipway_pipeline::store::free_reserve_if_disk_is_full;
use shipway_pipeline::support::problem::count;
use shipway_pipeline::support::process::unix;

use crate::exit::Exit;
use crate::invocation::Invocation;
use crate::ui::Ui;

/// Limits given here apply to each pipeline, in place of its `keep`.
#[derive(clap::Args)]
pub struct Args {
    /// Keep the artifacts of this many newest runs of each pipeline
    #[arg(long, value_name = "N")]
    runs: Option<usize>,
    /// Keep the artifacts of runs younger than this, such as 90d
    #[arg(long)]
    age: Option<Span>,
    /// Keep the newest artifacts of each pipeline up to this total size, such as 10GB
    #[arg(long)]
    size: Option<Size>,
    /// Show what would be purged, without purging it
    #[arg(long)]
    dry_run: bool,
}

impl Args {
    pub fn run(self, invocation: &Invocation, ui: &Ui) -> Result<Exit> {
        unix::prepare_signals();
        let checkout = invocation.checkout()?;
        free_reserve_if_disk_is_full(&Project::home(&checkout, &invocation.host));
        let project = Project::open(checkout, invocation.host.clone())?;
        let given = Keep {
            runs: self.runs,
            age: self.age,
            size: self.size,
        };
        let limits: Vec<_> = if given == Keep::default() {
            let pipelines = invocation
                .definition_if_any(project.checkout.root())?
                .into_iter()
                .flat_map(|definition| definition.pipelines);
            pipelines
                .filter_map(|pipeline| Some((pipeline.name, pipeline.keep?)))
                .collect()
        } else {
            project
                .store
                .pipelines()?
                .into_iter()
                .map(|pipeline| (pipeline, given))
                .collect()
        };
        if !self.dry_run {
            project.mirror.remove_temporary_files();
        }
        let purged = project
            .store
            .purge(&limits, self.dry_run, &invocation.cancellation())?;
        let verb = if self.dry_run {
            "Would purge"
        } else {
            "Purged"
        };
        ui.line(format!(
            "{verb} the artifacts of {}, freeing {}. Released runs and those in use are kept.",
            count(purged.runs.len(), "run"),
            Size(purged.bytes)
        ));
        for run in &purged.runs {
            ui.answer(format!("  {run}"));
        }
        if limits.is_empty() {
            ui.line("No limit is set: give --runs, --age or --size, or `keep` in the definition.");
        }
        ui.json(|| {
            serde_json::json!({
                "runs": purged.runs,
                "bytes": purged.bytes,
                "dry_run": self.dry_run,
            })
        });
        Ok(Exit::Passed)
    }
}
