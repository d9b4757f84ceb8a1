use shipway_pipeline::Result;
use shipway_pipeline::engine::Request;

use crate::ci;
use crate::exit::Exit;
use crate::place::Place;
use crate::ui::Ui;

#[derive(clap::Args)]
pub struct Args {
    /// The pipeline [default: the first with `release`]
    pipeline: Option<String>,
    /// The commit that would be built [default: HEAD]
    #[arg(long, value_name = "COMMIT")]
    revision: Option<String>,
}

impl Args {
    pub fn run(self, place: &Place, ui: &Ui) -> Result<Exit> {
        let project = place.project()?;
        let definition = place.definition(project.checkout.root())?;
        let request = Request {
            pipeline: self.pipeline,
            revision: self.revision,
            build_number: ci::build_number(None, &place.host)?,
            ..Request::default()
        };
        let version = place
            .engine(&project, ui.progress(), 1, Default::default())
            .next_version(&definition, &request)?;
        ui.answer(version.to_string());
        ui.json(|| serde_json::json!({"version": version}));
        Ok(Exit::Passed)
    }
}
