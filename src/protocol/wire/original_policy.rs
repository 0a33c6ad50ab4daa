//! Keeps a policy as its author wrote it, inside the translation. Deployment tools wait until they read
//! back what they put, and neither protocol has room for the other's ids, order and spellings.
//!
//! A stored format: statements that deny reading one key each, which no object has. The key is
//! [`PREFIX`], the number of pieces that follow, `/`, and a piece of the JSON in URL-safe base64.

use base64::prelude::*;
use serde_json::Value;

use crate::model::{PolicyAction, Result, Statement, policy};

const PREFIX: &str = ".partway-policy/1/";
/// In bytes of JSON, so that the whole is no longer than a key may be.
const PIECE: usize = 720;

/// How many pieces follow, and this one.
fn piece(statement: &Statement) -> Option<(usize, &str)> {
    let [key] = &statement.keys[..] else { return None };
    let (following, text) = key.strip_prefix(PREFIX).filter(|_| !statement.allows)?.split_once('/')?;
    Some((following.parse().ok()?, text))
}

pub fn length_in(policy: &[Statement]) -> usize {
    policy.iter().filter_map(piece).map(|(_, text)| text.len()).sum()
}

/// Adds the `original` to its `policy`, unless `show` gives it back anyway or it has over `longest` bytes.
pub fn attach(
    policy: Vec<Statement>,
    original: &Value,
    longest: usize,
    show: impl Fn(&[Statement]) -> Result<Value>,
) -> Result<Vec<Statement>> {
    let (text, mut as_read) = (original.to_string(), policy.clone());
    as_read.sort_by_key(|statement| statement.allows);
    // Pieces of the client's own, as from another gateway, would otherwise be taken for these.
    if (show(&as_read)? == *original || text.len() > longest) && policy.iter().all(|own| piece(own).is_none()) {
        return Ok(policy);
    }
    let pieces = text.as_bytes().chunks(PIECE).rev().enumerate().rev().map(|(following, piece)| Statement {
        actions: vec![PolicyAction::Get, PolicyAction::Head],
        keys: vec![format!("{PREFIX}{following}/{}", BASE64_URL_SAFE_NO_PAD.encode(piece))],
        ..Statement::default()
    });
    Ok(pieces.chain(policy).collect())
}

/// The document for a client: the original while it says what the upstream enforces, which anyone with
/// the upstream's keys may have changed, and otherwise what `show` makes of the statements.
pub fn restore(
    mut stored: Vec<Statement>,
    read: impl Fn(&[u8]) -> Result<Vec<Statement>>,
    show: impl Fn(&[Statement]) -> Result<Value>,
) -> Result<Vec<u8>> {
    match detach(&mut stored) {
        Some(original) if read(&original).is_ok_and(|policy| policy::mean_the_same(&policy, &stored)) => Ok(original),
        _ => Ok(show(&stored)?.to_string().into_bytes()),
    }
}

fn detach(stored: &mut Vec<Statement>) -> Option<Vec<u8>> {
    let (first, (following, _)) = stored.iter().enumerate().find_map(|(index, one)| Some((index, piece(one)?)))?;
    let count = stored[first..].iter().map_while(piece).take(following.saturating_add(1)).count();
    // Alone, they are all that the policy says.
    if count == stored.len() {
        return None;
    }
    let pieces = Vec::from_iter(stored.drain(first..first + count));
    let decoded = pieces.iter().filter_map(piece).map(|(_, text)| BASE64_URL_SAFE_NO_PAD.decode(text).ok());
    Some(decoded.collect::<Option<Vec<_>>>()?.concat())
}
