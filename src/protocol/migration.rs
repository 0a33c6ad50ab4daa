//! The gateway's own call, `POST /bucket/key?partway-migrate=MODE`. It is the same in every dialect, but for its
//! signature and its errors.

use http::{Method, StatusCode};
use serde::{Deserialize, Serialize};

use super::{
    ClientCodec, Content,
    request::{Head, Route, Served, served},
    upstream::{Draft, Reader, Received},
    wire::{self, MIGRATE},
};
use crate::model::{Action, Body, ErrorKind, Migrate, Migrated, MigrationMode, Reply, Result};

const BANDWIDTH: &str = "partway-bandwidth";

#[derive(Serialize, Deserialize)]
#[serde(remote = "Migrated", tag = "outcome", rename_all = "kebab-case")]
enum Outcome {
    Copied { bytes: u64 },
    AlreadyThere,
    Gone,
    PutOff { reason: String },
    Differs { reason: String },
}

#[derive(Serialize, Deserialize)]
struct Document(#[serde(with = "Outcome")] Migrated);

pub fn route<C>() -> Route<C> {
    Route::new(Method::POST, |_, head, _| serve(head)).on(&[MIGRATE]).taking(&[BANDWIDTH])
}

fn serve(head: &Head) -> Result<Served> {
    let mode = MigrationMode::ALL.into_iter().find(|mode| mode.name() == head.query.text(MIGRATE));
    let mode =
        mode.ok_or_else(|| ErrorKind::InvalidArgument.because("partway-migrate is copy, verify, back or drain."))?;
    let bandwidth = head.query.get(BANDWIDTH).map(|text| {
        let bytes = text.parse().ok().filter(|&bytes| bytes > 0);
        bytes.ok_or_else(|| ErrorKind::InvalidArgument.because("partway-bandwidth is a number of bytes above 0."))
    });
    let migrate = Migrate { key: head.require_key()?, mode, bandwidth: bandwidth.transpose()? };
    served(Action::MigrateObject(migrate), |_, reply| {
        let document = serde_json::to_vec(&Document(reply.migrated()?));
        let document = document.map_err(|fault| ErrorKind::Internal.because(fault.to_string()))?;
        Ok(wire::response(StatusCode::OK, Some("application/json"), Content::Body(Body::whole(document))))
    })
}

/// For `partway migrate`, whose upstream is a gateway. The bridge keeps this call from any store.
pub fn encode<'a>(codec: &'static dyn ClientCodec, action: &'a Action, draft: &mut Draft) -> Option<Reader<'a>> {
    let Action::MigrateObject(Migrate { mode, bandwidth, .. }) = action else { return None };
    let bandwidth = bandwidth.map(|bytes| bytes.to_string()).unwrap_or_default();
    draft.method(Method::POST).text(BANDWIDTH, &bandwidth).text(MIGRATE, mode.name());
    Some(Reader::whole(move |Received { headers, document, .. }| match serde_json::from_slice(document) {
        Ok(Document(outcome)) => Ok(Reply::Migrated(outcome)),
        // A call that was kept alive has had its status, so a failure follows the spaces.
        Err(_) => {
            let status = StatusCode::INTERNAL_SERVER_ERROR;
            Err(codec.decode_error(action, Received { status, headers, document: document.trim_ascii() }))
        }
    }))
}
