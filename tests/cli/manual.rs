//! The manual and the schema say what the product does.

use crate::support::Sandbox;

fn pages() -> Vec<(String, String)> {
    let root = std::path::Path::new(env!("CARGO_MANIFEST_DIR"));
    let paths = std::fs::read_dir(root.join("docs"))
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.is_file())
        .chain([root.join("README.md")]);
    paths
        .map(|path| {
            (
                path.display().to_string(),
                std::fs::read_to_string(path).unwrap(),
            )
        })
        .collect()
}

#[test]
fn every_sample_definition_is_valid() {
    let sandbox = Sandbox::empty();
    let pages = pages();
    let samples: Vec<&str> = pages
        .iter()
        .flat_map(|(_, text)| text.split("```yaml\n").skip(1))
        .map(|rest| rest.split("```").next().unwrap())
        .collect();
    assert!(samples.len() >= 3);
    for sample in samples {
        sandbox
            .write("pipeline.yaml", sample)
            .shipway("validate")
            .passes()
            .never_says("can publish");
    }
}

#[test]
fn every_command_is_in_the_manual() {
    let (_, page) = pages()
        .into_iter()
        .find(|(path, _)| path.ends_with("commands.md"))
        .unwrap();
    let help = Sandbox::empty().sh("shipway --help");
    let listed = help
        .split("Commands:\n")
        .nth(1)
        .unwrap()
        .split("\n\n")
        .next()
        .unwrap()
        .lines()
        .filter(|line| !line.starts_with("   "));
    for command in listed
        .filter_map(|line| line.split_whitespace().next())
        .filter(|command| *command != "help")
    {
        assert!(page.contains(&format!("`{command}")), "{command}");
    }
}

#[test]
fn the_schema_knows_the_steps_and_a_stage_that_is_its_own_job() {
    let schema = Sandbox::empty().json("schema");
    let definitions = &schema["definitions"];
    assert!(
        definitions["Stage"]["properties"]["timeout"].is_object()
            && definitions["Stage"]["properties"]["approval"].is_object()
    );
    assert_eq!(
        definitions["Step"]["anyOf"][0]["enum"],
        serde_json::json!(["release-notes-check", "publish", "git-push"])
    );
    assert!(
        definitions["Step"]["anyOf"][1]["properties"]["upload"]
            .to_string()
            .contains("central")
    );
}

#[test]
fn the_ten_minute_guide_works_word_for_word() {
    let blocks = include_str!("../../docs/first-release.md")
        .split("```sh\n")
        .skip(1)
        .map(|rest| rest.split("```").next().unwrap());
    let outcome = Sandbox::empty()
        .at("home")
        .attempt(&blocks.collect::<String>())
        .passes()
        .says("refused, as it should be")
        .says("Hello from 0.1.2");
    outcome.says(
        "## Unreleased\n\n- Will say goodbye\n\n## hello 0.1.2 (2026-03-04)\n\n- Says hello\n",
    );
}

#[test]
fn the_generated_pages_are_current() {
    let generated = [
        (
            "reference",
            "command-reference.md",
            include_str!("../../docs/command-reference.md"),
        ),
        (
            "schema",
            "pipeline.schema.json",
            include_str!("../../docs/pipeline.schema.json"),
        ),
    ];
    for (command, file, text) in generated {
        assert!(
            Sandbox::empty().shipway(command).passes().stdout == text,
            "stale: run `cargo run -- {command} > docs/{file}`"
        );
    }
}

#[test]
fn every_link_in_the_manual_leads_somewhere() {
    for (path, text) in pages().iter().filter(|(path, _)| path.ends_with(".md")) {
        let links = text
            .split("](")
            .skip(1)
            .filter_map(|rest| rest.split(')').next())
            .filter(|link| !link.contains("://"));
        for (file, anchor) in links.map(|link| link.split_once('#').unwrap_or((link, ""))) {
            let target = if file.is_empty() {
                path.into()
            } else {
                std::path::Path::new(path).with_file_name(file)
            };
            let page = String::from_utf8_lossy(
                &std::fs::read(&target).unwrap_or_else(|_| panic!("{path} links to {file}")),
            )
            .to_lowercase();
            let mut headings = page
                .lines()
                .filter(|line| line.starts_with('#'))
                .map(|line| {
                    line.trim_start_matches(['#', ' '])
                        .replace(' ', "-")
                        .replace(['\'', ',', '`'], "")
                });
            assert!(
                anchor.is_empty() || headings.any(|heading| heading == anchor),
                "{path} links to {file}#{anchor}"
            );
        }
    }
}

#[test]
fn shipways_own_pipeline_is_valid() {
    Sandbox::empty()
        .write("pipeline.yaml", include_str!("../../pipeline.yaml"))
        .shipway("validate")
        .passes();
}
