//! Imports in `src` point one way, between files and between its top-level folders.
//!
//! A name counts for the file that defines it, through any re-exports. A file may use what the `mod.rs` above it
//! defines, and unit tests may use anything.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs,
    path::Path,
};

use proc_macro2::{Delimiter, TokenStream, TokenTree};

/// Circles that lie wholly within one of these are passed over.
const UNCHECKED: [&str; 1] = ["model"];

/// Such as `["net", "inbound"]`.
type Segments = Vec<String>;
type Graph = BTreeMap<String, BTreeSet<String>>;

#[derive(Default)]
struct Module {
    /// Every path in the file, but for re-exports.
    paths: Vec<Segments>,
    /// What each `use` brings in. A glob is under `*`.
    uses: Vec<(String, Segments)>,
    defined: BTreeSet<String>,
}

fn is(token: Option<&TokenTree>, text: &str) -> bool {
    token.is_some_and(|token| !matches!(token, TokenTree::Group(_)) && token.to_string() == text)
}

/// Reads a path or a `use` tree off the front of `tokens`, and gives each leaf with the name that it binds.
fn tree(tokens: &mut &[TokenTree], mut path: Segments) -> Vec<(String, Segments)> {
    while let Some(token) = tokens.split_off_first() {
        if let TokenTree::Group(group) = token {
            let inner = Vec::from_iter(group.stream());
            let branches = inner.split(|token| is(Some(token), ",")).filter(|branch| !branch.is_empty());
            return branches.flat_map(|mut branch| tree(&mut branch, path.clone())).collect();
        }
        path.extend(Some(token.to_string()).filter(|segment| segment != "self"));
        if !(is(tokens.first(), ":") && is(tokens.get(1), ":")) {
            break;
        }
        *tokens = &tokens[2..];
    }
    let name = if is(tokens.first(), "as") { tokens.get(1).map(ToString::to_string) } else { path.last().cloned() };
    vec![(name.unwrap_or_default(), path)]
}

impl Module {
    fn read(&mut self, stream: TokenStream) {
        let (all, mut is_public) = (Vec::from_iter(stream), false);
        let mut tokens = &all[..];
        while let [token, rest @ ..] = tokens {
            match token {
                TokenTree::Group(group) => self.read(group.stream()),
                _ if is(Some(token), "mod") && is(rest.first(), "tests") => {
                    tokens = &rest[2..];
                    continue;
                }
                _ if is(Some(token), "use") && !is(rest.first(), "<") => {
                    tokens = rest;
                    let leaves = tree(&mut tokens, Vec::new());
                    self.paths.extend(leaves.iter().filter(|_| !is_public).map(|(_, path)| path.clone()));
                    self.uses.extend(leaves);
                    continue;
                }
                TokenTree::Ident(_) if is(rest.first(), ":") && is(rest.get(1), ":") => {
                    self.paths.extend(tree(&mut tokens, Vec::new()).into_iter().map(|(_, path)| path));
                    continue;
                }
                _ if ["struct", "enum", "trait", "type", "fn", "const", "static"].contains(&&*token.to_string()) => {
                    self.defined.extend(rest.first().map(ToString::to_string));
                }
                _ => {}
            }
            let is_scope = matches!(token, TokenTree::Group(group) if group.delimiter() == Delimiter::Parenthesis);
            (is_public, tokens) = (is(Some(token), "pub") || is_public && is_scope, rest);
        }
    }
}

#[derive(Default)]
struct Crate(BTreeMap<Segments, Module>);

impl Crate {
    fn add(&mut self, file: &str, source: &str) {
        let segments = file.trim_end_matches(".rs").split('/').filter(|name| !["mod", "lib"].contains(name));
        self.0.entry(segments.map(Into::into).collect()).or_default().read(source.parse().unwrap());
    }

    fn add_folder(&mut self, root: &Path, folder: &Path) {
        for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
            if path.is_dir() {
                self.add_folder(root, &path);
            } else if !path.ends_with("tests.rs") && !path.ends_with("main.rs") {
                self.add(path.strip_prefix(root).unwrap().to_str().unwrap(), &fs::read_to_string(&path).unwrap());
            }
        }
    }

    /// The file that defines what `path` names in `module`, unless it belongs to another crate.
    fn resolve(&self, module: &[String], path: &[String]) -> Option<Segments> {
        let Some((first, rest)) = path.split_first().filter(|(first, _)| *first != "*") else {
            return Some(module.into());
        };
        let (here, child) = (self.0.get(module)?, [module, &path[..1]].concat());
        let named = |name: &str| Vec::from_iter(here.uses.iter().filter(|used| used.0 == name).map(|used| &used.1));
        match (first.as_str(), named(first).first()) {
            ("crate", _) => self.resolve(&[], rest),
            ("super", _) => self.resolve(module.split_last()?.1, rest),
            _ if self.0.contains_key(&child) => self.resolve(&child, rest),
            // A name that leads to itself, as in `use hex::hex`, is another crate's.
            (_, Some(used)) if used[0] == *first => None,
            (_, Some(used)) => self.resolve(module, &[used, rest].concat()),
            _ if here.defined.contains(first) => Some(module.into()),
            _ => (named("*").into_iter().map(|glob| [module, &glob[..1]].concat()))
                .find(|child| self.0.get(child).is_some_and(|child| child.defined.contains(first))),
        }
    }

    /// Each set of files or folders that import each other.
    fn circles(&self) -> BTreeSet<Vec<String>> {
        let (mut files, mut folders) = (Graph::new(), Graph::new());
        for (module, Module { paths, .. }) in self.0.iter().filter(|(module, _)| !module.is_empty()) {
            let targets = paths.iter().filter_map(|path| self.resolve(module, path));
            for target in targets.filter(|target| !module.starts_with(target)) {
                files.entry(module.join("::")).or_default().insert(target.join("::"));
                if module[0] != target[0] {
                    folders.entry(format!("{}/", module[0])).or_default().insert(format!("{}/", target[0]));
                }
            }
        }
        circles(&files).into_iter().chain(circles(&folders)).collect()
    }
}

fn circles(graph: &Graph) -> Vec<Vec<String>> {
    let reach = |start| {
        let (mut reached, mut next) = (BTreeSet::new(), vec![start]);
        while let Some(node) = next.pop() {
            next.extend(graph.get(node).into_iter().flatten().filter(|target| reached.insert(*target)));
        }
        reached
    };
    let reached: BTreeMap<_, _> = graph.keys().map(|node| (node, reach(node))).collect();
    let leads_to = |from: &String, to: &String| reached.get(from).is_some_and(|reached| reached.contains(to));
    let circle = |node| Vec::from_iter(reached[node].iter().filter(|other| leads_to(other, node)).map(|&n| n.clone()));
    graph.keys().map(circle).filter(|circle| !circle.is_empty()).collect()
}

#[test]
fn no_files_or_folders_import_each_other() {
    let (root, mut source) = (Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), Crate::default());
    source.add_folder(&root, &root);
    let mut circles = source.circles();
    circles.retain(|circle| !UNCHECKED.iter().any(|folder| circle.iter().all(|file| file.starts_with(folder))));
    assert!(circles.is_empty(), "{circles:#?}");
}

#[test]
fn a_circle_is_found_through_every_way_of_naming_an_item() {
    let circles = |in_two: &str| {
        let mut source = Crate::default();
        source.add("lib.rs", "mod a; mod b;");
        source.add("a/mod.rs", "mod one; mod two; pub use one::*; pub(crate) use one::One as Other; struct Above;");
        source.add("a/one.rs", "use super::two::Two; pub struct One;");
        source.add("a/two.rs", &format!("pub struct Two; {in_two}"));
        source.add("b/mod.rs", "pub struct B; mod three;");
        source.add("b/three.rs", "use crate::a::One;");
        Vec::from_iter(source.circles())
    };
    for import in [
        "use super::one::One;",
        "use super::{Above, one::{self}};",
        "use crate::a::One;",
        "use crate::{a::Other};",
        "use crate::a; fn f() { m!(a::One) }",
    ] {
        assert_eq!(circles(import), [["a::one", "a::two"]], "{import}");
    }
    assert_eq!(circles("use crate::b::B;"), [["a/", "b/"]]);
    for harmless in ["use super::Above;", "use std::one::One;", "/// super::One\nmod tests { use crate::a::One; }"] {
        assert!(circles(harmless).is_empty(), "{harmless}");
    }
}
