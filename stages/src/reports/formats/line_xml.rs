//! Line coverage in XML: JaCoCo's and Cobertura's. Both are counted from their lines.

use std::io::BufRead;

use super::Flaw;
use super::xml::{Element, Reader, Visit};
use crate::reports::Coverage;
use crate::reports::locate::Locator;

fn number<T: std::str::FromStr>(line: &Element, attribute: &str) -> Result<T, String> {
    line.get(attribute)
        .parse()
        .map_err(|_| format!("a line has no number in `{attribute}`"))
}

pub fn jacoco(reader: Reader<impl BufRead>, locator: &mut Locator) -> Result<Coverage, Flaw> {
    let (mut coverage, mut package, mut file) =
        (Coverage::default(), String::new(), locator.file(""));
    reader.walk(|visit| {
        let Visit::Open(element) = visit else {
            return Ok(());
        };
        match &*element.name {
            "package" => element.get("name").clone_into(&mut package),
            "sourcefile" => {
                file = locator
                    .file(format!("{package}/{}", element.get("name")).trim_start_matches('/'))
            }
            "line" => coverage.add(
                &file,
                number(element, "nr")?,
                number::<u64>(element, "ci").unwrap_or_default() > 0,
            ),
            _ => {}
        }
        Ok(())
    })?;
    Ok(coverage)
}

/// Methods repeat lines of their class, or add their own first line, so only the class's count.
pub fn cobertura(reader: Reader<impl BufRead>, locator: &mut Locator) -> Result<Coverage, Flaw> {
    let (mut coverage, mut file, mut is_in_method) = (Coverage::default(), locator.file(""), false);
    let mut sources = Vec::new();
    reader.walk(|visit| {
        match visit {
            Visit::Close(element, folder) if element.name == "source" => {
                sources.push(folder.replace('\\', "/"))
            }
            Visit::Open(element) if element.name == "class" => {
                file = locator.file_under(&sources, element.get("filename"))
            }
            Visit::Open(element) if element.name == "line" && !is_in_method => coverage.add(
                &file,
                number(element, "number")?,
                number::<f64>(element, "hits")? > 0.0,
            ),
            Visit::Open(element) if element.name == "methods" => is_in_method = true,
            Visit::Close(element, _) if element.name == "methods" => is_in_method = false,
            _ => {}
        }
        Ok(())
    })?;
    Ok(coverage)
}
