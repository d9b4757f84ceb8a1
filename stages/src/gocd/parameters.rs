//! Decides which of a pipeline's parameters remain parameters.
//!
//! Shipway passes a parameter as a variable, so it can only be used in a command. GoCD substitutes
//! it anywhere.

use shipway_pipeline::support::names::Variable;

use super::config::jobs_of;
use super::section::Section;

/// Returns the parameters that only commands use. The others are reported, and are substituted.
pub fn convertible<'a>(pipeline: &Section<'a>) -> Vec<Section<'a>> {
    let command_words = command_words(pipeline);
    let scalars = pipeline.node.scalars();
    let mut kept = Vec::new();
    for parameter in pipeline.children("parameters") {
        let name = parameter.name;
        let reference = format!("#{{{name}}}");
        let uses = scalars
            .iter()
            .filter(|(_, text)| text.contains(&reference))
            .count();
        let uses_in_commands = command_words
            .iter()
            .filter(|word| word.contains(&reference))
            .count();
        let occurrences = scalars.iter().filter(|(_, text)| *text == name).count();
        let may_hide_a_variable = occurrences > 1 || matches!(name, "PATH" | "HOME");
        if uses == uses_in_commands && !may_hide_a_variable && name.parse::<Variable>().is_ok() {
            kept.push(parameter);
        } else {
            parameter.report(&format!(
                "the parameter {name} is written out wherever it is used, as only a command can \
                 take one"
            ));
        }
    }
    kept
}

/// Returns the commands and arguments of all `exec` tasks, without parameters substituted.
fn command_words<'a>(pipeline: &Section<'a>) -> Vec<&'a str> {
    let mut words = Vec::new();
    for (_, job) in jobs_of(pipeline) {
        for task in job.named_items("tasks") {
            if task.name == "exec" {
                words.extend(task.list("arguments"));
                words.extend(task.get("command"));
            }
        }
    }
    words
        .iter()
        .filter_map(|word| word.node.as_text())
        .collect()
}
