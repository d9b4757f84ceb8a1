//! The script or command that a step runs.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::path::Path;

use super::unix;

/// Builtins and keywords, which may behave differently from programs of the same name.
const SHELL_BUILTINS: &str = ". : alias bg break case cd chdir command continue do done echo elif \
                          else esac eval exec exit export false fc fg fi for function getopts \
                          hash if in jobs kill local printf pwd read readonly return select set \
                          shift source test then time times trap true type ulimit umask unalias \
                          unset until wait while";

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Program {
    /// Run by `sh -e`.
    Script(String),
    /// A program and its arguments, with no shell.
    Arguments(Vec<String>),
}

impl Program {
    /// Converts a script of plain words to the program that the shell would start, which saves
    /// starting the shell. Returns `None` for any other script.
    pub(super) fn without_shell(
        &self,
        dir: &Path,
        env: &BTreeMap<OsString, OsString>,
    ) -> Option<Self> {
        let Self::Script(script) = self else {
            return None;
        };
        let is_plain = |c: char| c.is_ascii_alphanumeric() || " -_./:=,+@".contains(c);
        let line = script.strip_suffix('\n').unwrap_or(script);
        if !line.chars().all(is_plain) {
            return None;
        }
        let mut words: Vec<String> = line.split_whitespace().map(str::to_owned).collect();
        let name = words.first()?;
        let is_builtin = SHELL_BUILTINS.split_whitespace().any(|word| word == name);
        if is_builtin || name.contains('=') {
            return None;
        }
        if !name.contains('/') {
            let found = std::env::split_paths(env.get(OsStr::new("PATH"))?)
                .map(|folder| dir.join(folder).join(name))
                .find(|path| unix::is_executable(path))?;
            words[0] = found.into_os_string().into_string().ok()?;
        }
        Some(Self::Arguments(words))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_plain_words_that_name_a_program_run_without_a_shell() {
        let direct = |script: &str| {
            Program::Script(script.to_owned()).without_shell(
                Path::new("/"),
                &[("PATH".into(), "/nowhere:/bin".into())].into(),
            )
        };
        assert_eq!(
            direct("ls  -l a=b\n"),
            Some(Program::Arguments(
                ["/bin/ls", "-l", "a=b"].map(str::to_owned).into()
            ))
        );
        for script in [
            "ls *",
            "ls\nls",
            "ls $A",
            "ls ~",
            "ls 'a'",
            "ls # a",
            "A=b ls",
            "echo -e a",
            "no-such-program",
            "",
        ] {
            assert_eq!(direct(script), None, "{script}");
        }
    }
}
