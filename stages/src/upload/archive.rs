//! Reads single files, such as the manifest, from inside a package.

use std::io::{self, Read};
use std::path::Path;

use shipway_pipeline::{Context, Problem, Result};

use super::files::File;
use super::http::Part;

const MAX_ENTRY: u64 = 16 << 20;

/// Returns the text of the first entry of a `.tar.gz` or zip file whose path is wanted.
pub fn find(file: &File, is_wanted: impl Fn(&str) -> bool) -> Result<Option<String>> {
    let is_zip = file.path.ends_with(".whl") || file.path.ends_with(".zip");
    let found = match &file.content {
        Part::File(path, _) if is_zip => find_in_zip(path, is_wanted),
        content => find_in_tarball(content, is_wanted),
    };
    found.bad_input(format_args!("read the package {}", file.path))
}

fn find_in_zip(path: &Path, is_wanted: impl Fn(&str) -> bool) -> io::Result<Option<String>> {
    let mut zip = zip::ZipArchive::new(io::BufReader::new(std::fs::File::open(path)?))?;
    let Some(name) = zip
        .file_names()
        .find(|name| is_wanted(name))
        .map(str::to_owned)
    else {
        return Ok(None);
    };
    read_text(zip.by_name(&name)?).map(Some)
}

fn find_in_tarball(content: &Part, is_wanted: impl Fn(&str) -> bool) -> io::Result<Option<String>> {
    let mut archive = tar::Archive::new(flate2::read::GzDecoder::new(content.open()?));
    for entry in archive.entries()? {
        let entry = entry?;
        if is_wanted(entry.path()?.to_string_lossy().trim_start_matches("./")) {
            return read_text(entry).map(Some);
        }
    }
    Ok(None)
}

fn read_text(entry: impl Read) -> io::Result<String> {
    let mut bytes = Vec::new();
    entry.take(MAX_ENTRY).read_to_end(&mut bytes)?;
    let text = String::from_utf8_lossy(&bytes);
    Ok(text.trim_start_matches('\u{feff}').to_owned())
}

/// Returns the text of the file `name` in the package's top folder, if it is there.
pub fn find_top_level(file: &File, name: &str) -> Result<Option<String>> {
    find(file, |path| {
        path.split_once('/').is_some_and(|(_, rest)| rest == name)
    })
}

/// Like [`find_top_level`], but it is an error if the file is missing.
pub fn top_level(file: &File, name: &str) -> Result<String> {
    find_top_level(file, name)?.ok_or_else(|| {
        Problem::failed(format!("the package {} holds no {name}", file.path))
            .hint("build it with the ecosystem's own tool")
    })
}
