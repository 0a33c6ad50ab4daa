//! NOS's `GET /key?link&expires=60`, which answers with the query of a presigned GET.

use http::Method;

use crate::{
    model::{Action, Caller, ErrorKind, Read, Result, Scope},
    protocol::{
        request::{Head, Served, arguments, served},
        s3::{Profile, xml::push_text},
        signing::Keyring,
    },
};

pub const PARAMETERS: [&str; 2] = ["link", "expires"];
const LONGEST_SECONDS: u32 = 7 * 24 * 3600;

#[derive(Clone)]
struct Link(String);

pub fn is_asked(profile: &Profile, head: &Head) -> bool {
    profile.makes_links && (head.method(), head.scope()) == (&Method::GET, Scope::Object) && head.query.has("link")
}

/// Signs with the caller's own key, while the keys are at hand.
pub fn prepare(profile: &Profile, head: &mut Head, caller: &Caller, keys: &Keyring, now: i64) -> Result<()> {
    // `link` and `expires` are not signed, so whoever holds one link could make it last for ever.
    let variant = profile.sig_v2.filter(|variant| !variant.scheme.is_presigned(head));
    if let (Some(variant), Some(id), Ok(seconds)) = (variant, &caller.access_key_id, lifetime(head)) {
        let link = variant.presign_get(head, &keys.find(id)?.credentials, now + i64::from(seconds));
        head.notes.insert(Link(link));
    }
    Ok(())
}

fn lifetime(head: &Head) -> Result<u32> {
    let seconds = head.query.number("expires").ok().flatten().filter(|seconds| (1..=LONGEST_SECONDS).contains(seconds));
    seconds
        .ok_or_else(|| ErrorKind::InvalidArgument.because(format!("expires must be 1 to {LONGEST_SECONDS} seconds.")))
}

/// Looks at the object first, so that a link that cannot work is an error now.
pub fn serve(profile: &'static Profile, head: &mut Head) -> Result<Served> {
    lifetime(head)?;
    let Some(Link(query)) = head.notes.remove() else {
        return Err(ErrorKind::AccessDenied.because("A request for a link must be signed in its Authorization header."));
    };
    let object = arguments::object(head, profile.names)?;
    let read = Read { version: object.version, ..Read::whole(object.key, None) };
    served(Action::HeadObject(read.into()), move |_, _| {
        Ok(profile.answer("LinkParameter", |xml| push_text(xml.0, &query)))
    })
}
