//! Collects the paths that a Rust file mentions: in code, `use` trees, macros and attributes.

use proc_macro2::{Delimiter, Spacing, TokenStream, TokenTree};
use syn::visit::{self, Visit};

/// The segments of a path, or of a module's position in its crate.
pub type Segments = Vec<String>;

/// A path, and the module that it is written in.
pub struct Mention {
    pub module: Segments,
    pub path: Segments,
}

#[derive(Default)]
pub struct Collector {
    module: Segments,
    pub mentions: Vec<Mention>,
    /// The modules that are declared with `mod name;`, and so have a file of their own.
    pub file_modules: Vec<Segments>,
}

impl Collector {
    pub fn new(module: Segments) -> Self {
        Self {
            module,
            ..Self::default()
        }
    }

    fn add(&mut self, path: Segments) {
        self.mentions.push(Mention {
            module: self.module.clone(),
            path,
        });
    }

    /// Finds paths in tokens that `syn` does not parse. Each one is appended to `prefix`.
    fn scan(&mut self, tokens: TokenStream, prefix: &[String]) {
        let tokens: Vec<TokenTree> = tokens.into_iter().collect();
        let mut path = prefix.to_vec();
        for (index, token) in tokens.iter().enumerate() {
            match token {
                TokenTree::Ident(name) => {
                    if !follows_separator(&tokens[..index]) {
                        path = prefix.to_vec();
                    }
                    path.push(name.to_string());
                    if !continues_path(&tokens[index + 1..]) {
                        self.add(path.clone());
                    }
                }
                // The group in `pub(crate)` is a visibility.
                TokenTree::Group(_) if ends_with_pub(&tokens[..index]) => {}
                TokenTree::Group(group) => {
                    if follows_separator(&tokens[..index]) {
                        self.scan(group.stream(), &path);
                    } else {
                        self.scan(group.stream(), &[]);
                    }
                }
                TokenTree::Punct(mark) if mark.as_char() == ':' => {}
                _ => path = prefix.to_vec(),
            }
        }
    }

    /// Finds paths in strings, as in `#[serde(with = "crate::time")]`.
    fn scan_strings(&mut self, tokens: TokenStream) {
        for token in tokens {
            if let TokenTree::Group(group) = token {
                self.scan_strings(group.stream());
            } else if let Ok(text) = syn::parse2::<syn::LitStr>(token.into())
                && let Ok(inner) = text.value().parse()
            {
                self.scan(inner, &[]);
            }
        }
    }
}

fn is_separator(first: &TokenTree, second: &TokenTree) -> bool {
    matches!((first, second), (TokenTree::Punct(first), TokenTree::Punct(second))
        if first.as_char() == ':' && first.spacing() == Spacing::Joint && second.as_char() == ':')
}

fn follows_separator(before: &[TokenTree]) -> bool {
    matches!(before, [.., first, second] if is_separator(first, second))
}

fn ends_with_pub(before: &[TokenTree]) -> bool {
    matches!(before, [.., TokenTree::Ident(word)] if word == "pub")
}

fn continues_path(after: &[TokenTree]) -> bool {
    match after {
        [first, second, TokenTree::Ident(_), ..] => is_separator(first, second),
        [first, second, TokenTree::Group(group), ..] => {
            is_separator(first, second) && group.delimiter() == Delimiter::Brace
        }
        _ => false,
    }
}

/// Returns each name that a `use` tree binds, with its full path. A glob has the name `*`.
pub fn flatten(tree: &syn::UseTree, prefix: &[String]) -> Vec<(String, Segments)> {
    let extended = |name: &syn::Ident| {
        let mut path = prefix.to_vec();
        if name != "self" || prefix.is_empty() {
            path.push(name.to_string());
        }
        path
    };
    match tree {
        syn::UseTree::Path(path) => flatten(&path.tree, &extended(&path.ident)),
        syn::UseTree::Name(name) => {
            let path = extended(&name.ident);
            vec![(path.last().unwrap().clone(), path)]
        }
        syn::UseTree::Rename(rename) => vec![(rename.rename.to_string(), extended(&rename.ident))],
        syn::UseTree::Glob(_) => vec![("*".to_owned(), prefix.to_vec())],
        syn::UseTree::Group(group) => group
            .items
            .iter()
            .flat_map(|item| flatten(item, prefix))
            .collect(),
    }
}

impl Visit<'_> for Collector {
    fn visit_item_mod(&mut self, item: &syn::ItemMod) {
        self.module.push(item.ident.to_string());
        if item.content.is_none() {
            self.file_modules.push(self.module.clone());
        }
        visit::visit_item_mod(self, item);
        self.module.pop();
    }

    fn visit_item_use(&mut self, item: &syn::ItemUse) {
        for (_, path) in flatten(&item.tree, &[]) {
            self.add(path);
        }
    }

    fn visit_path(&mut self, path: &syn::Path) {
        let segments = path.segments.iter();
        self.add(segments.map(|segment| segment.ident.to_string()).collect());
        visit::visit_path(self, path);
    }

    fn visit_macro(&mut self, call: &syn::Macro) {
        self.visit_path(&call.path);
        self.scan(call.tokens.clone(), &[]);
    }

    /// A doc comment is a name-value attribute, so it never gets here.
    fn visit_meta_list(&mut self, list: &syn::MetaList) {
        self.visit_path(&list.path);
        self.scan(list.tokens.clone(), &[]);
        self.scan_strings(list.tokens.clone());
    }

    /// `pub(crate)` and `pub(super)` import nothing.
    fn visit_vis_restricted(&mut self, _: &syn::VisRestricted) {}
}
