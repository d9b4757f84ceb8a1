//! PIT's `mutations.xml`.

use std::collections::BTreeMap;
use std::io::BufRead;

use quick_xml::events::Event;
use shipway_pipeline::Result;

use super::{Mutant, Mutations, Outcome, unreadable};

pub fn read(source: impl BufRead, file: &str) -> Result<Mutations> {
    let mut reader = quick_xml::Reader::from_reader(source);
    let (mut buffer, mut mutations) = (Vec::new(), Mutations::default());
    let (mut fields, mut open) = (BTreeMap::<String, String>::new(), String::new());
    let mut line = 1;
    loop {
        buffer.clear();
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        match reader
            .read_event_into(&mut buffer)
            .map_err(|error| unreadable(file, line, error))?
        {
            Event::Start(element) => {
                open = text(element.name().as_ref());
                fields.extend(
                    element
                        .attributes()
                        .flatten()
                        .map(|attribute| (text(attribute.key.as_ref()), text(&attribute.value))),
                );
            }
            Event::Text(content) => {
                line += content.iter().filter(|&&byte| byte == b'\n').count();
                fields
                    .entry(open.clone())
                    .or_default()
                    .push_str(&text(&content));
            }
            // PIT writes references such as `&#0;`, which XML forbids; those are dropped.
            Event::GeneralRef(name) => fields.entry(open.clone()).or_default().push_str(
                &quick_xml::escape::unescape(&format!("&{};", text(&name))).unwrap_or_default(),
            ),
            Event::End(element) if element.name().as_ref() == b"mutation" => {
                mutations.mutants.push(mutant(&std::mem::take(&mut fields)))
            }
            Event::End(element) if element.name().as_ref() == b"mutations" => return Ok(mutations),
            Event::Empty(element) if element.name().as_ref() == b"mutations" => {
                return Ok(mutations);
            }
            Event::Eof => return Err(unreadable(file, line, "it is cut off, or is not PIT's")),
            _ => {}
        }
    }
}

fn mutant(fields: &BTreeMap<String, String>) -> Mutant {
    let field = |name: &str| fields.get(name).map_or("", |text| text.trim());
    let package = field("mutatedClass")
        .rsplit_once('.')
        .map_or(String::new(), |(package, _)| {
            package.replace('.', "/") + "/"
        });
    Mutant {
        key: [
            "mutatedClass",
            "mutatedMethod",
            "methodDescription",
            "lineNumber",
            "mutator",
            "index",
        ]
        .map(field)
        .join(" "),
        file: package + field("sourceFile"),
        line: field("lineNumber").parse().unwrap_or_default(),
        description: Some(field("description"))
            .filter(|text| !text.is_empty())
            .unwrap_or(field("mutator"))
            .to_owned(),
        outcome: if field("detected") == "true" {
            Outcome::Detected
        } else {
            Outcome::Survived
        },
        status: field("status").to_owned(),
    }
}
