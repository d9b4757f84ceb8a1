//! From the names that a report uses to the project's own files.

use std::collections::HashMap;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use shipway_pipeline::names::InnerPath;
use shipway_pipeline::text::Text;

const SOURCE_FOLDERS: [&str; 6] = [
    "",
    "src/main/java",
    "src/main/kotlin",
    "src/main/scala",
    "src/main/groovy",
    "src",
];
const MAX_SOURCE: u64 = 1 << 20;

/// Two modules may both have a `src/index.js`, so a name is looked for near its report.
pub struct Locator {
    root: PathBuf,
    /// The report's folder and those above it, within the project.
    folders: Vec<PathBuf>,
    known: HashMap<String, Arc<str>>,
}

impl Locator {
    pub fn new(root: &Path, report: &Path) -> Self {
        let root = root.canonicalize().unwrap_or_else(|_| root.to_owned());
        let inside = report
            .canonicalize()
            .ok()
            .and_then(|report| Some(report.strip_prefix(&root).ok()?.parent()?.to_owned()))
            .unwrap_or_default();
        Self {
            folders: inside.ancestors().map(Path::to_owned).collect(),
            root,
            known: HashMap::new(),
        }
    }

    /// The file's path from the project's root, else the name as it is.
    pub fn file(&mut self, name: &str) -> Arc<str> {
        if let Some(known) = self.known.get(name) {
            return known.clone();
        }
        let written = name.replace('\\', "/");
        let relative = Path::new(&written)
            .strip_prefix(&self.root)
            .ok()
            .and_then(Path::to_str);
        let nearby = || {
            let inner: InnerPath = written.parse().ok()?;
            let mut places = self.folders.iter().flat_map(|folder| {
                SOURCE_FOLDERS.map(|sources| folder.join(sources).join(&*inner))
            });
            places
                .find(|place| self.root.join(place).is_file())?
                .to_str()
                .map(str::to_owned)
        };
        let file: Arc<str> = relative
            .map(str::to_owned)
            .or_else(nearby)
            .unwrap_or(written)
            .into();
        self.known.insert(name.to_owned(), file.clone());
        file
    }

    /// Like [`file`](Self::file), for a name that starts at one of `folders`.
    ///
    /// Those may be another machine's, so any end of their paths can be the project's own.
    pub fn file_under(&mut self, folders: &[String], name: &str) -> Arc<str> {
        for folder in folders {
            let folder = folder.trim_end_matches('/');
            let ends = folder.match_indices('/').map(|(at, _)| &folder[at + 1..]);
            for end in [folder].into_iter().chain(ends) {
                let file = self.file(&format!("{end}/{name}"));
                if self.has(&file) {
                    return file;
                }
            }
        }
        let file = self.file(name);
        match folders {
            // Two packages' files of one name must stay apart, also where neither is at hand.
            [only] if !self.has(&file) && !name.starts_with('/') => {
                let folder = match only.parse::<InnerPath>() {
                    Ok(inner) => inner.to_string(),
                    Err(_) => only
                        .trim_end_matches('/')
                        .rsplit('/')
                        .next()
                        .unwrap_or_default()
                        .to_owned(),
                };
                self.file(
                    format!("{folder}/{name}")
                        .trim_start_matches("./")
                        .trim_start_matches('/'),
                )
            }
            _ => file,
        }
    }

    fn has(&self, file: &str) -> bool {
        file.parse::<InnerPath>()
            .is_ok_and(|inner| inner.within(&self.root).is_file())
    }

    /// A file's text. A report cannot make this read anything outside the project.
    pub fn source(&self, file: &str) -> Option<String> {
        let path = file
            .parse::<InnerPath>()
            .ok()?
            .within(&self.root)
            .canonicalize()
            .ok()
            .filter(|path| path.starts_with(&self.root) && path.is_file())?;
        let mut bytes = Vec::new();
        std::fs::File::open(path)
            .ok()?
            .take(MAX_SOURCE + 1)
            .read_to_end(&mut bytes)
            .ok()
            .filter(|&length| length as u64 <= MAX_SOURCE)?;
        Text::decode(file, &bytes, None)
            .ok()
            .map(|text| text.content)
    }
}
