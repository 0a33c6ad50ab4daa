//! Renamed buckets, and buckets that move from one upstream to another.

use super::{
    ConfigError, Migration, UpstreamConfig,
    section::Section,
    values::{self, choice},
};
use crate::{
    locks::Locks,
    model::{Bucket, MigrationPhase, Renames},
};

pub const SETTINGS: &[&str] = &["rename", "migrate_from", "migration_phase"];

pub fn renames(upstream: &mut Section) -> Result<Renames, ConfigError> {
    let bucket = |name: &str| Bucket::new(name).map_err(|_| format!("{name:?} is not a bucket's name"));
    let mut pairs = Vec::new();
    for (name, setting) in upstream.names("rename")? {
        pairs.push((bucket(&name).map_err(|problem| setting.error(problem))?, setting.read(bucket)?));
    }
    Ok(Renames::new(pairs))
}

/// Reads what needs every upstream to be known, and refuses what could not be safe.
pub fn link(upstreams: &mut [UpstreamConfig], sections: &mut [Section]) -> Result<(), ConfigError> {
    for (index, section) in sections.iter_mut().enumerate() {
        upstreams[index].migration = read(section, upstreams)?;
    }
    for (index, section) in sections.iter().enumerate() {
        let checked = check_migration(upstreams, index).and_then(|()| check_renames(upstreams, index));
        checked.map_err(|problem| section.error(problem))?;
    }
    for index in 0..upstreams.len() {
        for other in (0..upstreams.len()).filter(|&other| other != index) {
            if is_same_store(&upstreams[index], &upstreams[other]) {
                let theirs = upstreams[other].renames.clone();
                upstreams[index].renames.hide_those_of(&theirs);
            }
        }
    }
    Ok(())
}

fn read(section: &mut Section, upstreams: &[UpstreamConfig]) -> Result<Option<Migration>, ConfigError> {
    let from = section.get("migrate_from", |text| {
        let name = values::plain_name(text)?;
        upstreams.iter().position(|upstream| upstream.name == name).ok_or_else(|| {
            let names = Vec::from_iter(upstreams.iter().map(|upstream| upstream.name.as_str()));
            format!("no upstream has the name {name}; the names are {}", names.join(", "))
        })
    })?;
    match (from, section.get("migration_phase", choice(&MigrationPhase::ALL.map(|phase| (phase.name(), phase))))?) {
        (Some(from), Some(phase)) => Ok(Some(Migration { from, phase })),
        (None, None) => Ok(None),
        (Some(_), None) => Err(section.error("migrate_from needs migration_phase; set it to prepare, copy or settle")),
        (None, Some(_)) => {
            Err(section.error("migration_phase has no use without migrate_from; set that, or remove it"))
        }
    }
}

fn is_same_store(one: &UpstreamConfig, other: &UpstreamConfig) -> bool {
    let place = |upstream: &UpstreamConfig| {
        let authority = &upstream.endpoint.authority;
        (authority.host().to_ascii_lowercase(), authority.port_u16().filter(|port| ![80, 443].contains(port)))
    };
    place(one) == place(other)
}

fn check_migration(upstreams: &[UpstreamConfig], index: usize) -> Result<(), String> {
    let new = &upstreams[index];
    let Some(Migration { from, .. }) = new.migration else { return Ok(()) };
    let old = &upstreams[from];
    let sources = std::iter::successors(Some(from), |&at| upstreams[at].migration.map(|next| next.from));
    if sources.take(upstreams.len()).any(|source| source == index) {
        return Err(format!("migrate_from leads in a circle back to {}; set it only on the new upstream", new.name));
    }
    if let Some(earlier) = old.migration {
        return Err(format!(
            "migrate_from makes a chain, since {} itself migrates from {}; finish that migration first",
            old.name, upstreams[earlier.from].name
        ));
    }
    if matches!(new.locks, Locks::Upstream) {
        return Err("a migration needs locks, or a copy could undo a client's write; set conditional_writes to \
                    local for one gateway, or to etcd for several"
            .into());
    }
    for pattern in new.buckets.patterns() {
        if let Some(first) = upstreams[..index].iter().find(|earlier| earlier.buckets.matches(&pattern)) {
            return Err(format!(
                "{pattern} would never be migrated, because {} takes it first; move this upstream before that one",
                first.name
            ));
        }
        let is_same_bucket = new.renames.real(&pattern).eq_ignore_ascii_case(old.renames.real(&pattern));
        if is_same_store(new, old) && is_same_bucket {
            return Err(format!(
                "{pattern} would be migrated onto itself, since {} has the same url; give the new bucket's name in \
                 rename",
                old.name
            ));
        }
    }
    Ok(())
}

fn check_renames(upstreams: &[UpstreamConfig], index: usize) -> Result<(), String> {
    let upstream = &upstreams[index];
    for (client, real) in upstream.renames.pairs() {
        let (client, real) = (&**client, &**real);
        let route = upstreams.iter().position(|candidate| candidate.buckets.matches(client));
        let source = route.and_then(|route| upstreams[route].migration).map(|migration| migration.from);
        if ![route, source].contains(&Some(index)) {
            return Err(format!(
                "rename names {client}, which this upstream does not serve; buckets must match the client's name, \
                 and no earlier upstream may take it"
            ));
        }
        let alike = upstreams.iter().filter(|other| is_same_store(upstream, other));
        let mut pairs = alike.flat_map(|other| other.renames.pairs());
        if let Some((second, _)) = pairs.find(|(name, same)| **name != *client && same.eq_ignore_ascii_case(real)) {
            return Err(format!("rename gives {real} two names, {client} and {}; keep one of them", &**second));
        }
    }
    Ok(())
}
