//! Bodies of unknown length, which no upstream takes. A short one is held in memory and then sent;
//! a longer one becomes a multipart upload, one held part at a time.

use std::sync::Arc;

use md5::{Digest, Md5};

use super::common::{
    Call, Terms,
    assembly::Assembly,
    cutter::{self, Cutter},
    serve,
};
use crate::model::{Action, ETag, Payload, Put, Reply, Result, Store};

pub fn layer(beneath: Store, terms: &Arc<Terms>) -> Store {
    serve(beneath, terms, |call, mut action| match action {
        Action::PutObject(whole) if whole.payload.length.is_none() => Box::pin(put(call, *whole)),
        Action::UploadPart(_, ref payload) if payload.length.is_none() => Box::pin(async move {
            let _memory = cutter::measure_part(&call, &mut action).await?;
            call.pass_on(action).await
        }),
        action => call.pass_on(action),
    })
}

async fn put(call: Call, Put { target, payload }: Put) -> Result<Reply> {
    let upstream = call.upstream();
    let size = call.terms().unknown_length_body.max(upstream.limits.smallest_part).min(upstream.limits.part);
    let mut cutter = Cutter::new(&call, payload.take()?, size);
    // Where the object can be given its ETag, it gets the one that a single PUT would have had.
    let mut md5 = upstream.uploads.keeps_given_etag.then(Md5::new);
    let mut observe = |bytes: &[u8]| md5.iter_mut().for_each(|md5| md5.update(bytes));
    let mut piece = cutter.next_piece(&mut observe).await?;
    if cutter.has_ended() {
        let put = Put { target, payload: payload.with_body(piece) };
        return call.ask(Action::PutObject(put.into())).await;
    }
    let mut assembly = Assembly::start(&call, target).await?;
    let filling = async {
        loop {
            let part = Action::UploadPart(assembly.next_part()?, Payload::new(piece).into());
            assembly.add(call.ask(part).await?.written()?);
            if cutter.has_ended() {
                return Ok(());
            }
            piece = cutter.next_piece(&mut observe).await?;
        }
    };
    let filled = filling.await.map(|()| md5.and_then(|md5| ETag::parse(&hex::encode(md5.finalize()))));
    assembly.conclude(filled).await.map(Reply::Written)
}
