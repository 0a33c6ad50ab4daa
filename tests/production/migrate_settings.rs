//! Renames and migrations that could not be safe are refused at the start, with the cause.

use partway::Config;

use crate::harness::assert_mentions;

const MOVING: &str =
    "buckets = ['photos']\nmigrate_from = 'old'\nmigration_phase = 'copy'\nconditional_writes = 'local'";

/// Each upstream is its name, its port and more settings.
fn read(upstreams: &[(&str, u16, &str)]) -> Result<Config, String> {
    let table = |(name, port, more): &(&str, u16, &str)| {
        format!("[[upstreams]]\nname = '{name}'\nurl = 'http://127.0.0.1:{port}'\n{more}\n")
    };
    let toml = format!("anonymous = 'forward'\n{}", String::from_iter(upstreams.iter().map(table)));
    Config::from_toml(&toml).map_err(|error| error.to_string())
}

#[test]
fn the_old_upstream_needs_no_buckets_and_either_side_may_rename() {
    let renamed = format!("{MOVING}\nrename = {{ photos = 'example-photos' }}");
    read(&[("new", 1, &renamed), ("old", 2, "")]).unwrap();
    read(&[("new", 1, &renamed), ("old", 1, "")]).unwrap();
    read(&[("new", 1, MOVING), ("old", 1, "rename = { photos = 'legacy' }")]).unwrap();
    read(&[("new", 1, &MOVING.replace("'photos'", "'*'")), ("old", 2, "")]).unwrap();
    read(&[("old", 2, "buckets = ['logs']"), ("new", 1, MOVING)]).unwrap();
    read(&[("one", 1, "rename = { a = 'b', b = 'a', 'My-Own.name' = 'c' }")]).unwrap();
}

#[test]
fn an_unsafe_migration_is_refused_with_its_cause() {
    let from = |name: &str| MOVING.replace("'old'", &format!("'{name}'")).replace("photos", name);
    let with = |from: &str, to: &str| read(&[("new", 1, &MOVING.replace(from, to)), ("old", 2, "")]);
    for (outcome, words) in [
        (with("'local'", "'upstream'"), &["line 2", "needs locks", "conditional_writes"][..]),
        (with("'old'", "'olde'"), &["no upstream has the name olde", "new, old"]),
        (with("'old'", "'new'"), &["circle"]),
        (with("migration_phase = 'copy'", ""), &["needs migration_phase"]),
        (with("migrate_from = 'old'", ""), &["no use without migrate_from"]),
        (with("'copy'", "'done'"), &["prepare, copy, settle"]),
        (read(&[("new", 1, MOVING), ("old", 2, &from("new"))]), &["circle"]),
        (read(&[("new", 1, MOVING), ("old", 2, &from("older")), ("older", 3, "")]), &["chain", "older"]),
        (read(&[("new", 1, MOVING), ("old", 1, "")]), &["photos would be migrated onto itself"]),
        (read(&[("old", 2, "buckets = ['ph*']"), ("new", 1, MOVING)]), &["never be migrated", "old takes it first"]),
    ] {
        assert_mentions(&outcome.unwrap_err(), words);
    }
}

#[test]
fn a_rename_that_is_ambiguous_or_unused_is_refused() {
    let one = |settings| read(&[("one", 1, settings)]);
    let first = "buckets = ['a']\nrename = { a = 'real' }";
    for (outcome, words) in [
        (one("rename = { a = 'real', b = 'REAL' }"), "two names, a and b"),
        (read(&[("one", 1, first), ("two", 1, "rename = { b = 'real' }")]), "two names, a and b"),
        (one("buckets = ['real']\nrename = { a = 'real' }"), "does not serve"),
        (one("rename = { a = 'no/name' }"), "not a bucket's name"),
        (one("rename = { 'a*' = 'b' }"), "not a bucket's name"),
        (one("rename = { my.bucket = 'b' }"), "with the quotes"),
        (one("rename = 'a'"), "pairs of names"),
    ] {
        assert_mentions(&outcome.unwrap_err(), &[words]);
    }
}
