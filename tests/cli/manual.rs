//! The manual and the schema say what the product does.

use crate::support::Sandbox;

fn pages() -> Vec<(String, String)> {
    let root = std::path::Path::new(env!("CARGO_MANIFEST_DIR"));
    let paths = std::fs::read_dir(root.join("docs"))
        .unwrap()
        .map(|entry| entry.unwrap().path())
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
    let (sandbox, pages) = (Sandbox::empty(), pages());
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
            .passes();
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
    let blocks = include_str!("../../docs/first-release.md").split("```sh\n").skip(1).map(|rest| rest.split("```").next().unwrap());
    let outcome = Sandbox::empty().at("home").attempt(&blocks.collect::<String>()).passes().says("refused, as it should be").says("Hello from 0.1.2");
    outcome.says("## Unreleased\n\n- Will say goodbye\n\n## hello 0.1.2 (2026-03-04)\n\n- Says hello\n");
}
