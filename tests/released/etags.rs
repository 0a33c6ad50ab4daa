//! A client that has stored a marked ETag finds it unchanged, and can give it back.

use serde::{Deserialize, Serialize};

use crate::{
    pinned::{self, SECOND},
    process::Process,
    support::{Mock, Setup, reply},
    uploads::Side,
};

#[derive(Deserialize, Serialize)]
struct Marked {
    client: String,
    /// Of an object that is encrypted with KMS, and so no MD5.
    upstream_etag: String,
    given: String,
}

async fn encrypting(client: &str, etag: &str) -> (Process, Mock) {
    let etag = etag.to_owned();
    let mock = Mock::start(move |seen| match &*seen.method {
        "POST" => reply(200, &[], "<CompleteMultipartUploadResult/>"),
        _ => reply(200, &[("etag", &etag), ("x-amz-server-side-encryption", "aws:kms")], "x"),
    });
    let mock = mock.await;
    (Process::before(&Setup::new(pinned::dialect(client), "s3"), mock.address).await, mock)
}

#[tokio::test]
async fn a_marked_etag_is_given_out_and_taken_back() {
    let cases = SECOND.cases("etags.json", async || {
        let (mut cases, etag) = (Vec::new(), "\"0123456789abcdef0123456789abcdef\"");
        for client in ["qingstor", "nos"] {
            let (process, _mock) = encrypting(client, etag).await;
            let given = process.client(client).get("/bucket/key").await.ok().header("etag").unwrap().into();
            cases.push(Marked { client: client.into(), upstream_etag: etag.into(), given });
        }
        cases
    });
    for Marked { client, upstream_etag, given } in cases.await {
        let (process, mock) = encrypting(&client, &upstream_etag).await;
        let client = process.client(pinned::dialect(&client));
        // First, since a replica that has not yet met the object must know the mark too.
        Side::new(client.clone(), "u").complete(&[(1, given.replace('"', ""))]).await;
        let sent = mock.take().into_iter().find(|seen| seen.method == "POST").unwrap().body;
        let sent = roxmltree::Document::parse(str::from_utf8(&sent).unwrap()).unwrap();
        assert_eq!(sent.descendants().find(|node| node.has_tag_name("ETag")).unwrap().text(), Some(&*upstream_etag));

        let object = client.call("GET", "/bucket/key").header("if-match", &given).send().await.ok();
        assert_eq!(object.header("etag"), Some(&*given));
        assert_eq!(mock.take()[0].header("if-match"), Some(&*upstream_etag));
    }
}
