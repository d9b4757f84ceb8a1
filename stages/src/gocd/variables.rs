//! Converts environment variables and secure variables.

use shipway_pipeline::support::names::Variable;

use super::output::Object;
use super::section::Section;

/// The variables of an environment, pipeline, stage or job.
#[derive(Default)]
pub struct Variables {
    /// Only this scope's plain variables, because Shipway inherits them as GoCD does.
    pub plain: Object,
    /// The secrets of this scope and of the enclosing ones, because each job must list its own.
    pub secrets: Vec<String>,
}

impl Variables {
    /// Returns the variables of `scope`, which is nested in this one.
    pub fn nested(&self, scope: &Section) -> Self {
        let mut nested = Self {
            plain: Object::new(),
            secrets: self.secrets.clone(),
        };
        nested.add_all(scope);
        nested
    }

    /// Adds the variables that `scope` defines.
    pub fn add_all(&mut self, scope: &Section) {
        for variable in scope.children("environment_variables") {
            self.add(&variable, variable.value().contains("{{SECRET:"));
        }
        for variable in scope.children("secure_variables") {
            self.add(&variable, true);
        }
    }

    fn add(&mut self, variable: &Section, is_secret: bool) {
        let name = variable.name;
        self.secrets.retain(|secret| secret != name);
        if let Err(reason) = name.parse::<Variable>() {
            variable.report(&format!("left out: {reason}"));
        } else if is_secret {
            variable.report(&format!(
                "only GoCD can read {name}; give it to Shipway in its environment, or with \
                 `shipway secret set {name} --pipeline PIPELINE`"
            ));
            self.secrets.push(name.to_owned());
        } else {
            self.plain.insert(name.to_owned(), variable.value().into());
        }
    }
}
