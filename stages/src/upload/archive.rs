//! Reading a package's description from inside it.

use std::io::{self, Read};

use shipway_pipeline::{Context, Problem, Result};

use super::files::File;
use super::http::Part;

const MAX_ENTRY: u64 = 16 << 20;

/// The text of the first entry of a `.tar.gz` or zip file whose path `is_wanted`.
pub fn find(file: &File, is_wanted: impl Fn(&str) -> bool) -> Result<Option<String>> {
    let text = |entry: &mut dyn Read| {
        let mut bytes = Vec::new();
        entry.take(MAX_ENTRY).read_to_end(&mut bytes)?;
        Ok(Some(
            String::from_utf8_lossy(&bytes)
                .trim_start_matches('\u{feff}')
                .to_owned(),
        ))
    };
    let search = || -> io::Result<Option<String>> {
        if let (Part::File(path, _), true) = (
            &file.content,
            file.path.ends_with(".whl") || file.path.ends_with(".zip"),
        ) {
            let mut zip = zip::ZipArchive::new(io::BufReader::new(std::fs::File::open(path)?))?;
            let name = zip
                .file_names()
                .find(|name| is_wanted(name))
                .map(str::to_owned);
            return name.map_or(Ok(None), |name| text(&mut zip.by_name(&name)?));
        }
        for entry in
            tar::Archive::new(flate2::read::GzDecoder::new(file.content.open()?)).entries()?
        {
            let mut entry = entry?;
            if is_wanted(entry.path()?.to_string_lossy().trim_start_matches("./")) {
                return text(&mut entry);
            }
        }
        Ok(None)
    };
    search().bad_input(format_args!("read the package {}", file.path))
}

/// The file `name` in the package's one top folder.
pub fn top_level(file: &File, name: &str) -> Result<String> {
    let found = find(file, |path| {
        path.split_once('/').is_some_and(|(_, rest)| rest == name)
    })?;
    found.ok_or_else(|| {
        Problem::failed(format!("the package {} holds no {name}", file.path))
            .hint("build it with the ecosystem's own tool")
    })
}
