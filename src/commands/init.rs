use std::io::Write;
use std::path::Path;

use shipway_pipeline::definition::{self, Definition, ReleaseSettings, Signing};
use shipway_pipeline::{Context, Problem, Result};
use shipway_release_notes::Notes;
use shipway_stages::openpgp::Keyring;
use shipway_stages::scaffold;

use super::{key, notes};
use crate::exit::Exit;
use crate::place::DEFINITION;
use crate::place::Place;
use crate::ui::Ui;

const SCHEMA: &str = ".pipeline.schema.json";
const NOTES: &str = "RELEASE-NOTES.md";

#[derive(clap::Args)]
pub struct Args {}

impl Args {
    pub fn run(self, place: &Place, ui: &Ui) -> Result<Exit> {
        let checkout = place.checkout()?;
        let (root, target) = (checkout.root(), place.definition_path(checkout.root()));
        if target.symlink_metadata().is_ok() {
            return Err(Problem::usage(format!(
                "{} already exists, and `init` never overwrites",
                target.display()
            ))
            .hint("check it with `shipway validate`, or move it away first"));
        }
        let mut scaffold = scaffold::scaffold(
            root,
            &checkout.name(),
            checkout.files(),
            SCHEMA,
            &place.host,
        )?;
        Definition::parse(DEFINITION, scaffold.definition.clone(), &place.catalog)?;
        create(&target, &scaffold.definition)?;
        let mut written = vec![
            target
                .strip_prefix(root)
                .unwrap_or(&target)
                .display()
                .to_string(),
        ];
        if !root.join(SCHEMA).exists() {
            create(
                &root.join(SCHEMA),
                &format!("{:#}\n", definition::schema(&place.catalog)),
            )?;
            written.push(SCHEMA.to_owned());
        }
        match notes::locate(root, &ReleaseSettings::default()) {
            None => {
                create(&root.join(NOTES), scaffold::NOTES)?;
                written.push(NOTES.to_owned());
                scaffold.remarks.push(format!(
                    "Before a release, replace `- TBD` in {NOTES} with what changed."
                ));
            }
            Some(found) => {
                let text = shipway_stages::notes::decode(
                    &found,
                    &std::fs::read(found.within(root)).unwrap_or_default(),
                    None,
                )?;
                if Notes::parse(&text.content).pending().is_none() {
                    scaffold.remarks.push(format!(
                        "Before a release, add an `Unreleased` section to {found}."
                    ));
                }
            }
        }
        ui.line(format!(
            "Wrote {} for this {} project.",
            written.join(", "),
            scaffold.ecosystem
        ));
        let needs_key = !Keyring::new(place.host.clone()).has_key(&Signing::Key);
        let made_key = needs_key
            .then(|| key::generate(place, ui, &key::identity(place, ui, true)))
            .transpose()?;
        ui.line("");
        scaffold.remarks.iter().for_each(|remark| ui.line(remark));
        ui.line("Before a release, say where to upload in the `upload` stage.\n");
        let to_add = if checkout.find_commit("HEAD").is_some() {
            written.join(" ")
        } else {
            "-A".to_owned()
        };
        ui.next(&format!(
            "git add {to_add} && git commit -m \"Add a Shipway pipeline\" && shipway run"
        ));
        ui.json(|| serde_json::json!({"ecosystem": scaffold.ecosystem, "written": written, "key": made_key, "remarks": scaffold.remarks}));
        Ok(Exit::Passed)
    }
}

fn create(path: &Path, text: &str) -> Result<()> {
    std::fs::File::create_new(path)
        .and_then(|mut file| file.write_all(text.as_bytes()))
        .cannot(format_args!("write {}", path.display()))
}
