//! Finds the Maven commands in a script, as far as that is possible without running a shell.

use std::collections::BTreeMap;

use crate::pattern;

/// The deploy plugin's settings that choose a repository. The last two override the first.
pub const ANY_REPOSITORY: &str = "altDeploymentRepository";
pub const RELEASE_REPOSITORY: &str = "altReleaseDeploymentRepository";
pub const SNAPSHOT_REPOSITORY: &str = "altSnapshotDeploymentRepository";
pub const REPOSITORY_SETTINGS: [&str; 3] =
    [ANY_REPOSITORY, RELEASE_REPOSITORY, SNAPSHOT_REPOSITORY];

/// How a command reaches the deploy plugin.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Deploy {
    /// The `deploy` phase, with every plugin that is bound to it.
    Phase,
    /// The goal alone.
    Goal,
}

/// A Maven command that deploys.
#[derive(Debug)]
pub struct Command {
    pub deploy: Deploy,
    pub properties: BTreeMap<String, String>,
    /// The value of `-f`.
    pub file: Option<String>,
    pub disabled_profiles: Vec<String>,
}

/// Returns Maven's arguments for a build that is deployed only to `repository`.
///
/// They stop at `verify` and name the goal, so no plugin that is bound to `deploy` runs. They set
/// all three repositories, so no property in the settings or a POM can override them.
pub fn staging_arguments(repository: &str) -> String {
    let settings = REPOSITORY_SETTINGS.map(|name| format!("\"-D{name}={repository}\""));
    format!("verify deploy:deploy {}", settings.join(" "))
}

/// Returns the Maven commands in `script` that deploy. Comments and quotes are ignored.
pub fn deploying_commands(script: &str) -> Vec<Command> {
    let script = pattern!(r"\\\r?\n").replace_all(script, " ");
    let script = pattern!(r"(?m)(^|\s)#.*").replace_all(&script, "");
    // A substitution such as `$(pwd)` is part of a word, and does not end the command.
    let script = pattern!(r"([=:/])\$\([^()]*\)").replace_all(&script, "$1$$PWD");
    script
        .replace(['"', '\''], "")
        .split(['\n', ';', '&', '|', '(', ')'])
        .filter_map(parse)
        .collect()
}

fn parse(line: &str) -> Option<Command> {
    let maven = pattern!(r"(?i)(^|/)mvn[wd]?$|^\$\{?(mvn|maven)(w|_cmd|_command)?\}?$");
    let mut words = line.split_whitespace();
    if words.find(|&word| word == "echo" || maven.is_match(word))? == "echo" {
        return None;
    }
    let mut deploy = None;
    let mut properties = BTreeMap::new();
    let mut file = None;
    let mut disabled_profiles = Vec::new();
    while let Some(word) = words.next() {
        if let Some(definition) = option_value(word, "-D", "--define", &mut words) {
            let (name, value) = definition.split_once('=').unwrap_or((definition, "true"));
            properties.insert(name.to_owned(), value.to_owned());
        } else if let Some(list) = option_value(word, "-P", "--activate-profiles", &mut words) {
            let disabled = list
                .split(',')
                .filter_map(|id| id.trim_start_matches('\\').strip_prefix(['!', '-']));
            disabled_profiles.extend(disabled.map(str::to_owned));
        } else if matches!(word, "-f" | "--file") {
            file = words.next().map(str::to_owned);
        } else if matches!(word, "-pl" | "--projects" | "-rf" | "--resume-from") {
            words.next();
        } else if word == "deploy" {
            deploy = Some(Deploy::Phase);
        } else if pattern!(r"^(deploy|.*maven-deploy-plugin(:[^:]+)?):deploy(@.*)?$").is_match(word)
        {
            deploy = deploy.or(Some(Deploy::Goal));
        }
    }
    Some(Command {
        deploy: deploy?,
        properties,
        file,
        disabled_profiles,
    })
}

/// Returns the value of an option, which is either attached to `word` or the next word.
fn option_value<'w>(
    word: &'w str,
    short: &str,
    long: &str,
    rest: &mut impl Iterator<Item = &'w str>,
) -> Option<&'w str> {
    if word == short || word == long {
        return rest.next();
    }
    word.strip_prefix(short)
        .or_else(|| word.strip_prefix(long)?.strip_prefix('='))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_deploy_is_found_however_the_script_is_laid_out() {
        for script in [
            "mvn -B deploy -Da=file:x",
            "cd a && ./mvnw clean \\\r\n  deploy \"-Da=file:x\" | tee log",
            "X=1 $MVN --define a=file:x deploy # done",
            "sh -c 'mvn -D a=file:x -Db=file:$(pwd)/y deploy'",
        ] {
            let commands = deploying_commands(script);
            assert_eq!(commands[0].deploy, Deploy::Phase, "{script}");
            assert_eq!(commands[0].properties["a"], "file:x", "{script}");
        }
    }

    #[test]
    fn other_uses_of_the_word_are_no_deploy() {
        for script in [
            "# mvn deploy",
            "echo mvn deploy",
            "mvn verify; make deploy",
            "mvn -pl deploy -P deploy verify",
        ] {
            assert!(deploying_commands(script).is_empty(), "{script}");
        }
    }
}
