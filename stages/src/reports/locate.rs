//! Maps the file names in a report to the project's files.

use std::collections::HashMap;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use shipway_pipeline::support::names::InnerPath;
use shipway_pipeline::support::text::Text;

use super::text::Mask;

const SOURCE_FOLDERS: [&str; 6] = [
    "",
    "src/main/java",
    "src/main/kotlin",
    "src/main/scala",
    "src/main/groovy",
    "src",
];
const MAX_SOURCE: u64 = 1 << 20;
/// How many suffixes of a folder's path or a module's name are tried.
const MAX_SUFFIXES: usize = 32;

/// Finds files relative to the report, because two modules may both have a `src/index.js`.
///
/// Its methods take unmasked names, as the report has them, and return masked ones.
pub struct Locator<'a> {
    /// `None` for a report that belongs to no project.
    root: Option<PathBuf>,
    /// The report's folder and those above it, within the project.
    folders: Vec<PathBuf>,
    mask: Mask<'a>,
    found: HashMap<String, Option<Arc<str>>>,
    not_found: HashMap<String, Arc<str>>,
    /// The real path of each name that masking changed.
    real_paths: HashMap<Arc<str>, String>,
}

/// The folders that a Cobertura report's names start at.
#[derive(Default)]
pub struct SourceFolders {
    declared: Vec<String>,
    /// For each folder that the project has, the suffixes of its path that exist in the project.
    suffixes: Vec<Vec<String>>,
}

impl SourceFolders {
    pub fn count(&self) -> usize {
        self.declared.len()
    }
}

impl<'a> Locator<'a> {
    pub fn new(root: &Path, report: &Path, mask: Mask<'a>) -> Self {
        let root = root.canonicalize().unwrap_or_else(|_| root.to_owned());
        let report_folder = report
            .canonicalize()
            .ok()
            .and_then(|report| Some(report.strip_prefix(&root).ok()?.parent()?.to_owned()))
            .unwrap_or_default();
        Self {
            folders: report_folder.ancestors().map(Path::to_owned).collect(),
            root: Some(root),
            ..Self::without_project(mask)
        }
    }

    /// Creates a locator that finds nothing and never reads the disk.
    pub fn without_project(mask: Mask<'a>) -> Self {
        Self {
            root: None,
            folders: Vec::new(),
            mask,
            found: HashMap::new(),
            not_found: HashMap::new(),
            real_paths: HashMap::new(),
        }
    }

    /// Returns the file's path from the project's root, or the given name if the file is not found.
    pub fn file(&mut self, name: &str) -> Arc<str> {
        if let Some(file) = self.not_found.get(name) {
            return file.clone();
        }
        if let Some(file) = self.find(name) {
            return file;
        }
        let masked = self.mask.text(name).replace('\\', "/");
        let file: Arc<str> = self.relative_to_root(&masked).unwrap_or(&masked).into();
        self.not_found.insert(name.to_owned(), file.clone());
        file
    }

    /// The file's path from the project's root, if the project has it.
    pub fn find(&mut self, name: &str) -> Option<Arc<str>> {
        if let Some(known) = self.found.get(name) {
            return known.clone();
        }
        let file = self.search(name, Path::is_file).map(|path| {
            // A secret that contains backslashes does not match once they are turned into slashes.
            let masked: Arc<str> = match self.mask.if_secret(name) {
                Some(masked) if name.contains('\\') => masked.replace('\\', "/").into(),
                _ => self.mask.text(&path).into(),
            };
            if *masked != *path {
                self.real_paths.insert(masked.clone(), path);
            }
            masked
        });
        self.found.insert(name.to_owned(), file.clone());
        file
    }

    fn relative_to_root<'n>(&self, name: &'n str) -> Option<&'n str> {
        let relative = Path::new(name).strip_prefix(self.root.as_ref()?).ok()?;
        relative.to_str()
    }

    fn search(&self, name: &str, exists: fn(&Path) -> bool) -> Option<String> {
        let root = self.root.as_ref()?;
        let name = name.replace('\\', "/");
        if let Some(relative) = self.relative_to_root(&name) {
            return exists(&root.join(relative)).then(|| relative.to_owned());
        }
        let inner: InnerPath = name.parse().ok()?;
        self.folders
            .iter()
            .flat_map(|folder| SOURCE_FOLDERS.map(|sources| folder.join(sources).join(&*inner)))
            .find(|place| exists(&root.join(place)))?
            .to_str()
            .map(str::to_owned)
    }

    /// Like [`file`](Self::file), for a name in one module of an aggregate report.
    ///
    /// A module's folder is often the end of its name: `core` for `shop-core`.
    pub fn file_in_module(&mut self, module: &str, name: &str) -> Arc<str> {
        for folder in suffixes(module, &['/', '-', ':']) {
            if self.search(folder, Path::is_dir).is_none() {
                continue;
            }
            for sources in SOURCE_FOLDERS {
                let path = Path::new(folder).join(sources).join(name);
                if let Some(file) = self.find(&path.to_string_lossy()) {
                    return file;
                }
            }
        }
        self.find(name)
            .unwrap_or_else(|| self.file(&format!("{module}/{name}")))
    }

    /// Adds a source folder. The report may come from another machine, so any suffix of the
    /// folder's path may be its place in the project.
    pub fn add_source(&self, sources: &mut SourceFolders, folder: &str) {
        if sources.declared.iter().any(|known| known == folder) {
            return;
        }
        sources.declared.push(folder.to_owned());
        let existing: Vec<String> = suffixes(folder.trim_end_matches(['/', '\\']), &['/', '\\'])
            .filter(|suffix| self.search(suffix, Path::is_dir).is_some())
            .map(str::to_owned)
            .collect();
        if !existing.is_empty() {
            sources.suffixes.push(existing);
        }
    }

    /// The project's files called `name` under each of `sources`, or else near the report.
    pub fn files_under(&mut self, sources: &SourceFolders, name: &str) -> Vec<Arc<str>> {
        let mut files = Vec::new();
        for suffixes in &sources.suffixes {
            let found = suffixes
                .iter()
                .find_map(|suffix| self.find(&format!("{suffix}/{name}")));
            files.extend(found.filter(|file| !files.contains(file)));
        }
        if files.is_empty() {
            files.extend(self.find(name));
        }
        files
    }

    /// A name for a file that the project does not have.
    ///
    /// It starts with its source folder, so that two packages' files of one name stay apart.
    pub fn file_outside(&mut self, sources: &SourceFolders, name: &str) -> Arc<str> {
        let [only] = sources.declared.as_slice() else {
            return self.file(name);
        };
        if name.starts_with('/') {
            return self.file(name);
        }
        let only = self.mask.text(only).replace('\\', "/");
        let folder = match only.parse::<InnerPath>() {
            Ok(inner) => inner.to_string(),
            Err(_) => {
                let last = only.trim_end_matches('/').rsplit('/').next();
                last.unwrap_or_default().to_owned()
            }
        };
        let path = format!("{folder}/{name}");
        self.file(path.trim_start_matches("./").trim_start_matches('/'))
    }

    /// Returns a file's masked text. A report cannot make this read anything outside the project.
    pub fn source(&self, file: &str) -> Option<String> {
        let root = self.root.as_ref()?;
        let file = self.real_paths.get(file).map_or(file, String::as_str);
        let inner: InnerPath = file.parse().ok()?;
        let path = inner.within(root).canonicalize().ok()?;
        if !path.starts_with(root) || !path.is_file() {
            return None;
        }
        let mut bytes = Vec::new();
        let source = std::fs::File::open(path).ok()?;
        source.take(MAX_SOURCE + 1).read_to_end(&mut bytes).ok()?;
        if bytes.len() as u64 > MAX_SOURCE {
            return None;
        }
        let text = Text::decode(file, &bytes, None).ok()?;
        Some(self.mask.source(&text.content))
    }
}

/// `name`, and what follows each of its last separators, longest first.
fn suffixes<'n>(name: &'n str, separators: &[char]) -> impl Iterator<Item = &'n str> + use<'n> {
    let mut suffixes: Vec<&str> = name
        .rmatch_indices(separators)
        .take(MAX_SUFFIXES)
        .map(|(at, _)| &name[at + 1..])
        .collect();
    suffixes.push(name);
    suffixes
        .into_iter()
        .rev()
        .filter(|suffix| !suffix.is_empty())
}
