//! References between Maven modules, and the limits on reading them.

use super::support::{assert_stamps, files, gav, module, refusal, root_pom};

const OWN: &str = "«1.0-SNAPSHOT»";
const MODULES: &str = "<modules><module>a</module><module>b</module></modules>";

fn profile(id: &str, content: &str) -> String {
    format!("<profiles><profile><id>{id}</id>{content}</profile></profiles>")
}

/// Modules `a` and `b` under a root, each with the given content.
fn build(root: &str, b: &str) -> Vec<(&'static str, String)> {
    vec![
        root_pom(OWN, &format!("{MODULES}{root}")),
        module("a/pom.xml", OWN, ""),
        module("b/pom.xml", OWN, b),
    ]
}

#[test]
fn a_module_whose_name_has_a_property_is_matched() {
    let scala = "<properties><scala>2.13</scala></properties>";
    for (definition, named) in [
        (scala.to_owned(), "a_${scala}"),
        (scala.to_owned(), "a_2.13"),
        (profile("new", scala), "a_2.13"),
        (String::new(), "a_${scala}"),
    ] {
        let mut project = build(&definition, &gav("dependency", "g", named, OWN));
        project[1].1 = project[1].1.replace(">a<", ">a_${scala}<");
        assert_eq!(assert_stamps(&project, ""), [""; 0]);
    }
}

#[test]
fn a_pin_of_an_earlier_release_is_kept() {
    let root = "<properties><old>0.0.3</old></properties>";
    let pins = ["0.0.3", "${old}", "[0.0.1,0.1)", "RELEASE"]
        .map(|version| gav("dependency", "g", "a", version))
        .concat();
    assert_stamps(&build(root, &pins), "");
}

#[test]
fn a_range_that_holds_the_modules_version_follows_it() {
    let ranges = ["«[1.0-SNAPSHOT]»", "«[0.9,1.0)»", "[${project.version}]"]
        .map(|version| gav("dependency", "g", "a", version))
        .concat();
    assert_stamps(&build("", &ranges), "");
}

#[test]
fn a_profile_that_pins_an_earlier_release_keeps_it() {
    let root = format!(
        "<properties><v>{OWN}</v></properties>{}",
        profile("old", "<properties><v>0.0.3</v></properties>")
    );
    assert_stamps(&build(&root, &gav("dependency", "g", "a", "${v}")), "");
}

#[test]
fn an_inherited_reference_is_resolved_with_the_childs_properties() {
    let root = format!(
        "<properties><v>0.0.3</v></properties>{}",
        gav("dependency", "g", "a", "${v}")
    );
    let child = format!("<properties><v>{OWN}</v></properties>");
    assert_stamps(&build(&root, &child), "");
}

#[test]
fn a_property_that_an_outside_dependency_reaches_indirectly_keeps_its_value() {
    let root = format!(
        "<properties><v>1.0-SNAPSHOT</v><w>${{v}}</w></properties>{}",
        gav("dependency", "other", "x", "${w}")
    );
    assert_stamps(&build(&root, &gav("dependency", "g", "a", "«${v}»")), "");
}

#[test]
fn a_parent_pinned_to_an_earlier_release_is_kept() {
    let mut project = build("", "");
    project[2] = module("b/pom.xml", "0.9", &format!("<version>{OWN}</version>"));
    assert_stamps(&project, "");
}

#[test]
fn a_parent_without_a_version_is_inferred() {
    for parent in [
        "<parent/>",
        "<parent><relativePath>../pom.xml</relativePath></parent>",
        "<parent><groupId>g</groupId><artifactId>root</artifactId></parent>",
        "<parent><groupId>g</groupId><artifactId>root</artifactId><relativePath/></parent>",
    ] {
        let mut project = build("", &gav("dependency", "g", "a", OWN));
        project[1].1 = format!("<project>{parent}<artifactId>a</artifactId></project>");
        assert_stamps(&project, "");
    }
}

#[test]
fn maven_4_finds_subprojects_that_are_not_listed() {
    let root = "<modelVersion>4.1.0</modelVersion><packaging>pom</packaging>";
    assert_stamps(&[root_pom(OWN, root), module("a/pom.xml", OWN, "")], "");
}

#[test]
fn a_module_listed_by_a_property_is_stamped() {
    let root = "<properties><m>a</m></properties><modules><module>${m}</module></modules>";
    let project = [root_pom(OWN, root), module("a/pom.xml", OWN, "")];
    assert_eq!(assert_stamps(&project, ""), [""; 0]);
}

#[test]
fn a_property_that_expands_exponentially_is_refused() {
    let properties: String = (0..7)
        .map(|level| {
            format!(
                "<p{level}>{}</p{level}>",
                format!("${{p{}}}", level + 1).repeat(4)
            )
        })
        .collect();
    let root = format!("<properties>{properties}<p7/></properties>");
    assert!(refusal(&[root_pom("1.0${p0}", &root)], "").contains("limit of 1000"));
}

#[test]
fn parents_that_form_a_cycle_are_refused() {
    let root = format!(
        "<modules><module>a</module></modules>{}",
        gav("parent", "g", "a", "1.0")
    );
    let project = [root_pom("1.0", &root), module("a/pom.xml", "1.0", "")];
    assert!(refusal(&project, "").contains("parents form a cycle"));
}

#[test]
fn deeply_nested_xml_is_refused() {
    let nested = "<a>".repeat(300) + &"</a>".repeat(300);
    assert!(refusal(&[root_pom("1.0", &nested)], "").contains("limit of 128 levels"));
}

#[test]
fn deeply_nested_toml_and_globs_do_not_overflow() {
    let nested = format!("a = {}", "[".repeat(100_000));
    assert!(refusal(&files(&[("Cargo.toml", &nested)]), "").contains("not valid TOML"));
    let glob = "{a,".repeat(300) + &"}".repeat(300);
    let manifest = format!(r#"{{"version": "«1.0.0»", "workspaces": ["{glob}"]}}"#);
    assert_stamps(&files(&[("package.json", &manifest)]), "");
}
