//! Fills a recipe into the template of `pipeline.yaml`.

use shipway_pipeline::support::names::Name;
use shipway_pipeline::support::yaml::quoted;

use super::recipe::{Analysis, Recipe};

const MAX_PIPELINE_NAME: usize = 60;

pub fn render(recipe: &Recipe, name: &str, schema: &str) -> String {
    let release = if recipe.release.is_empty() {
        " {}".to_owned()
    } else {
        format!("\n{}", indented(&recipe.release, 6))
    };
    include_str!("pipeline.yaml.in")
        .replace(
            "@PIPELINE@",
            pipeline_name(name).as_deref().unwrap_or("project"),
        )
        .replace("@RELEASE@", &release)
        .replace("@BUILD@", &indented(&build_stage(recipe), 8))
        .replace("@ANALYZE@", &indented(&analyze_stage(&recipe.analysis), 8))
        .replace("@UPLOAD@", &indented(&upload_stage(recipe), 8))
        .replace("@SCHEMA@", schema)
        .replace("@NAME@", &quoted(name))
}

/// Derives a pipeline's name from the project's, or returns `None` if that leaves no valid name.
fn pipeline_name(project: &str) -> Option<Name> {
    let name = project.replace(
        |c: char| !c.is_alphanumeric() && !matches!(c, '-' | '_' | '.'),
        "-",
    );
    let name: String = name
        .trim_matches(['-', '.'])
        .chars()
        .take(MAX_PIPELINE_NAME)
        .collect();
    name.parse().ok()
}

fn build_stage(recipe: &Recipe) -> Vec<String> {
    let packages = quoted(recipe.packages);
    let mut lines = Vec::new();
    if let Some(cache) = recipe.cache {
        lines.push(format!("cache: [{cache}]"));
    }
    lines.push("steps:".to_owned());
    for command in &recipe.commands {
        lines.push(format!("  - run: {}", quoted(command)));
    }
    if recipe.is_signed {
        lines.push(format!("  - sign: {packages}"));
    }
    lines.push(format!("artifacts: [{packages}]"));
    lines
}

fn analyze_stage(analysis: &Analysis) -> Vec<String> {
    let mut lines = vec!["steps:".to_owned()];
    if analysis.is_set_up {
        lines.extend(analysis.steps.iter().map(|line| format!("  {line}")));
        return lines;
    }
    let ending = if analysis.steps.is_empty() {
        "."
    } else {
        ", then use:"
    };
    lines.push(format!(
        "  # To gate on mutation analysis, {}{ending}",
        analysis.how_to_set_up
    ));
    lines.extend(analysis.steps.iter().map(|line| format!("  # {line}")));
    lines.push("  - run: echo Mutation analysis is not set up".to_owned());
    lines
}

fn upload_stage(recipe: &Recipe) -> Vec<String> {
    let packages = quoted(recipe.packages);
    let mut lines = vec![
        format!("fetch: [{packages}]"),
        "steps:".to_owned(),
        "  - upload:".to_owned(),
        format!("      kind: {}", recipe.upload.kind),
        format!("      from: {packages}"),
    ];
    lines.extend(
        recipe
            .upload
            .settings
            .iter()
            .map(|line| format!("      {line}")),
    );
    lines
}

fn indented(lines: &[String], spaces: usize) -> String {
    let indent = " ".repeat(spaces);
    let lines: Vec<String> = lines.iter().map(|line| format!("{indent}{line}")).collect();
    lines.join("\n")
}
