//! Reads a crate, and resolves the paths in each top-level module to where they are defined.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use syn::visit::Visit;

use crate::paths::{Collector, Mention, Segments, flatten};

pub struct Crate {
    pub modules: BTreeSet<String>,
    pub imports: BTreeSet<Import>,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Import {
    /// The top-level module that has the import.
    pub module: String,
    /// Relative to the folder of the crate root.
    pub file: PathBuf,
    pub target: Target,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub enum Target {
    /// A path that starts with a top-level module of this crate.
    Internal(Segments),
    /// A path as it is written: one in another crate, or one that starts with a local name.
    Other(Segments),
    /// The whole crate root, or a name that the root gets from a glob or a macro.
    Unresolved(Segments),
}

/// The names in the crate root.
#[derive(Default)]
struct Root {
    modules: BTreeSet<String>,
    /// The path behind each `use`.
    aliases: BTreeMap<String, Segments>,
    /// The paths in the definition of each item.
    items: BTreeMap<String, Vec<Segments>>,
}

impl Crate {
    pub fn read(root_file: &Path) -> Self {
        let folder = root_file.parent().unwrap();
        let root = Root::new(&parse(root_file));
        let mut imports = BTreeSet::new();
        let mut pending = vec![(Segments::new(), root_file.to_owned())];
        while let Some((module, file)) = pending.pop() {
            let mut collector = Collector::new(module);
            collector.visit_file(&parse(&file));
            for child in collector.file_modules {
                let child_file = module_file(folder, &child);
                pending.push((child, child_file));
            }
            for mention in collector.mentions {
                // The root itself may use every module.
                let Some(top) = mention.module.first() else {
                    continue;
                };
                for target in root.targets(&mention) {
                    imports.insert(Import {
                        module: top.clone(),
                        file: file.strip_prefix(folder).unwrap().to_owned(),
                        target,
                    });
                }
            }
        }
        Self {
            modules: root.modules,
            imports,
        }
    }
}

fn parse(file: &Path) -> syn::File {
    let name = file.display();
    let text = std::fs::read_to_string(file).unwrap_or_else(|error| panic!("{name}: {error}"));
    syn::parse_file(&text).unwrap_or_else(|error| panic!("{name}: {error}"))
}

fn module_file(folder: &Path, module: &[String]) -> PathBuf {
    let base = folder.join(module.join("/"));
    let file = base.with_extension("rs");
    if file.exists() {
        file
    } else {
        base.join("mod.rs")
    }
}

/// Returns the path from the crate root, if it starts with `crate`, `self` or `super`.
fn from_root(module: &[String], path: &[String]) -> Option<Segments> {
    let mut position = module.to_vec();
    let mut rest = path;
    while let [first, others @ ..] = rest {
        match first.as_str() {
            "crate" => position.clear(),
            "super" => {
                position.pop();
            }
            "self" => {}
            _ => break,
        }
        rest = others;
    }
    if rest.len() == path.len() {
        return None;
    }
    position.extend_from_slice(rest);
    Some(position)
}

fn item_name(item: &syn::Item) -> Option<&syn::Ident> {
    match item {
        syn::Item::Const(item) => Some(&item.ident),
        syn::Item::Enum(item) => Some(&item.ident),
        syn::Item::Fn(item) => Some(&item.sig.ident),
        syn::Item::Macro(item) => item.ident.as_ref(),
        syn::Item::Static(item) => Some(&item.ident),
        syn::Item::Struct(item) => Some(&item.ident),
        syn::Item::Trait(item) => Some(&item.ident),
        syn::Item::Type(item) => Some(&item.ident),
        syn::Item::Impl(item) => match &*item.self_ty {
            syn::Type::Path(owner) => owner.path.segments.last().map(|last| &last.ident),
            _ => None,
        },
        _ => None,
    }
}

impl Root {
    fn new(file: &syn::File) -> Self {
        let mut root = Self::default();
        let absolute = |path: Segments| from_root(&[], &path).unwrap_or(path);
        for item in &file.items {
            if let syn::Item::Mod(module) = item {
                root.modules.insert(module.ident.to_string());
            } else if let syn::Item::Use(import) = item {
                for (name, path) in flatten(&import.tree, &[]) {
                    root.aliases.insert(name, absolute(path));
                }
            } else if let Some(name) = item_name(item) {
                let mut collector = Collector::default();
                collector.visit_item(item);
                let paths = root.items.entry(name.to_string()).or_default();
                for mention in collector.mentions {
                    paths.push(absolute(mention.path));
                }
            }
        }
        root
    }

    fn targets(&self, mention: &Mention) -> Vec<Target> {
        let Some(path) = from_root(&mention.module, &mention.path) else {
            return vec![Target::Other(mention.path.clone())];
        };
        if path.first().is_some_and(|name| self.has(name)) {
            self.resolve(&path, &mut BTreeSet::new())
        } else {
            vec![Target::Unresolved(mention.path.clone())]
        }
    }

    fn has(&self, name: &str) -> bool {
        self.modules.contains(name)
            || self.items.contains_key(name)
            || self.aliases.contains_key(name)
    }

    /// Follows re-exports. An item that the root defines stands for every path in its definition.
    fn resolve(&self, path: &[String], seen: &mut BTreeSet<String>) -> Vec<Target> {
        let Some((name, rest)) = path.split_first() else {
            return Vec::new();
        };
        if self.modules.contains(name) {
            return vec![Target::Internal(path.to_vec())];
        }
        if let Some(paths) = self.items.get(name) {
            let mut targets = Vec::new();
            if seen.insert(name.clone()) {
                for inner in paths {
                    targets.extend(self.resolve(inner, seen));
                }
            }
            return targets;
        }
        match self.aliases.get(name) {
            Some(original) if original.first() != Some(name) => {
                self.resolve(&[original, rest].concat(), seen)
            }
            _ => vec![Target::Other(path.to_vec())],
        }
    }
}
