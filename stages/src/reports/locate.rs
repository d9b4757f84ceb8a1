//! From the names that a report uses to the project's own files.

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
/// How many of the last parts of a folder's path, or of a module's name, are tried.
const MAX_ENDS: usize = 32;

/// Two modules may both have a `src/index.js`, so a name is looked for near its report.
///
/// It takes names as the report has them, and gives masked ones.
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
    written: Vec<String>,
    /// For each that the project has, the ends of its path that may be the project's own.
    ends: Vec<Vec<String>>,
}

impl SourceFolders {
    pub fn count(&self) -> usize {
        self.written.len()
    }
}

impl<'a> Locator<'a> {
    pub fn new(root: &Path, report: &Path, mask: Mask<'a>) -> Self {
        let root = root.canonicalize().unwrap_or_else(|_| root.to_owned());
        let inside = report
            .canonicalize()
            .ok()
            .and_then(|report| Some(report.strip_prefix(&root).ok()?.parent()?.to_owned()))
            .unwrap_or_default();
        Self {
            folders: inside.ancestors().map(Path::to_owned).collect(),
            root: Some(root),
            ..Self::without_project(mask)
        }
    }

    /// One that finds nothing, and never touches the disk.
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

    /// The file's path from the project's root, else the name as it is.
    pub fn file(&mut self, name: &str) -> Arc<str> {
        if let Some(file) = self
            .not_found
            .get(name)
            .cloned()
            .or_else(|| self.find(name))
        {
            return file;
        }
        let masked = self.mask.text(name).replace('\\', "/");
        let file: Arc<str> = self.inside(&masked).unwrap_or(&masked).into();
        self.not_found.insert(name.to_owned(), file.clone());
        file
    }

    /// The file's path from the project's root, if the project has it.
    pub fn find(&mut self, name: &str) -> Option<Arc<str>> {
        if let Some(known) = self.found.get(name) {
            return known.clone();
        }
        let file = self.search(name, Path::is_file).map(|path| {
            // Where the report spells a secret with backslashes, the path would not match it.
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

    fn inside<'n>(&self, name: &'n str) -> Option<&'n str> {
        let relative = Path::new(name).strip_prefix(self.root.as_ref()?).ok()?;
        relative.to_str()
    }

    fn search(&self, name: &str, exists: fn(&Path) -> bool) -> Option<String> {
        let root = self.root.as_ref()?;
        let name = name.replace('\\', "/");
        if let Some(relative) = self.inside(&name) {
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
        for folder in ends(module, &['/', '-', ':']) {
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

    /// The folder may be another machine's, so any end of its path can be the project's own.
    pub fn add_source(&self, sources: &mut SourceFolders, folder: &str) {
        if sources.written.iter().any(|known| known == folder) {
            return;
        }
        sources.written.push(folder.to_owned());
        let own: Vec<String> = ends(folder.trim_end_matches(['/', '\\']), &['/', '\\'])
            .filter(|end| self.search(end, Path::is_dir).is_some())
            .map(str::to_owned)
            .collect();
        if !own.is_empty() {
            sources.ends.push(own);
        }
    }

    /// The project's files called `name` under each of `sources`, or else near the report.
    pub fn files_under(&mut self, sources: &SourceFolders, name: &str) -> Vec<Arc<str>> {
        let mut files = Vec::new();
        for ends in &sources.ends {
            let found = ends
                .iter()
                .find_map(|end| self.find(&format!("{end}/{name}")));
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
        let [only] = sources.written.as_slice() else {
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

    /// A file's text, masked. A report cannot make this read anything outside the project.
    pub fn source(&self, file: &str) -> Option<String> {
        let root = self.root.as_ref()?;
        let file = self.real_paths.get(file).map_or(file, String::as_str);
        let path = file
            .parse::<InnerPath>()
            .ok()?
            .within(root)
            .canonicalize()
            .ok()
            .filter(|path| path.starts_with(root) && path.is_file())?;
        let mut bytes = Vec::new();
        std::fs::File::open(path)
            .ok()?
            .take(MAX_SOURCE + 1)
            .read_to_end(&mut bytes)
            .ok()
            .filter(|&length| length as u64 <= MAX_SOURCE)?;
        let text = Text::decode(file, &bytes, None).ok()?;
        Some(self.mask.source(&text.content))
    }
}

/// `name`, and what follows each of its last separators, longest first.
fn ends<'n>(name: &'n str, separators: &[char]) -> impl Iterator<Item = &'n str> + use<'n> {
    let mut ends: Vec<&str> = name
        .rmatch_indices(separators)
        .take(MAX_ENDS)
        .map(|(at, _)| &name[at + 1..])
        .collect();
    ends.push(name);
    ends.into_iter().rev().filter(|end| !end.is_empty())
}
