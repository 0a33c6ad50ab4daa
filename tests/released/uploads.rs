//! An upload that a release began can be listed, added to and completed.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::{
    pinned::{FIRST, dialect},
    process::Process,
    support::{Call, Client, Setup, md5_hex},
};

#[derive(Deserialize, Serialize)]
struct Unfinished {
    client: String,
    upstream: String,
    /// `None` is the default.
    part_numbers: Option<String>,
    parts: Vec<Part>,
}

#[derive(Deserialize, Serialize)]
struct Part {
    sent_as: u64,
    stored_as: u64,
    content: String,
}

/// One upload, in the terms of one side of the gateway.
pub struct Side {
    client: Client,
    target: String,
}

impl Side {
    pub fn new(client: Client, id: &str) -> Self {
        let name = if client.dialect == "qingstor" { "upload_id" } else { "uploadId" };
        Self { client, target: format!("/bucket/key?{name}={id}") }
    }

    fn is_json(&self) -> bool {
        self.client.dialect == "qingstor"
    }

    pub async fn put(&self, number: u64, content: &str) {
        let name = if self.is_json() { "part_number" } else { "partNumber" };
        self.client.put(&format!("{}&{name}={number}", self.target), content.to_owned()).await.ok();
    }

    /// Each part's number and bare ETag.
    pub async fn parts(&self) -> Vec<(u64, String)> {
        let page = self.client.get(&self.target).await.ok();
        if self.is_json() {
            let part =
                |row: &Value| (row["part_number"].as_u64().unwrap(), row["etag"].as_str().unwrap().replace('"', ""));
            return page.json()["object_parts"].as_array().unwrap().iter().map(part).collect();
        }
        let rows = page.all("Part/PartNumber").into_iter().zip(page.all("Part/ETag"));
        rows.map(|(number, etag)| (number.parse().unwrap(), etag.replace('"', ""))).collect()
    }

    pub async fn complete(&self, parts: &[(u64, String)]) {
        self.completion(parts).send().await.ok();
    }

    /// A QingStor client leaves out an ETag that is empty here.
    pub fn completion(&self, parts: &[(u64, String)]) -> Call {
        let body = if self.is_json() {
            let row = |(number, etag): &(u64, String)| match etag.is_empty() {
                true => json!({"part_number": number}),
                false => json!({"part_number": number, "etag": etag}),
            };
            let rows: Value = parts.iter().map(row).collect();
            json!({"object_parts": rows}).to_string()
        } else {
            let rows =
                parts.iter().map(|(n, etag)| format!("<Part><PartNumber>{n}</PartNumber><ETag>{etag}</ETag></Part>"));
            format!("<CompleteMultipartUpload>{}</CompleteMultipartUpload>", rows.collect::<String>())
        };
        self.client.call("POST", &self.target).body(body)
    }
}

pub async fn start(client: &Client) -> String {
    let answer = client.post("/bucket/key?uploads", "").await.ok();
    if client.dialect == "qingstor" {
        answer.json()["upload_id"].as_str().unwrap().into()
    } else {
        answer.one("UploadId")
    }
}

async fn serve(client: &str, upstream: &str, part_numbers: Option<&str>) -> (Process, Client) {
    let setting = part_numbers.map(|setting| format!("part_numbers = '{setting}'")).unwrap_or_default();
    Process::on_memory(&Setup::new(dialect(client), dialect(upstream)).upstream(&setting)).await
}

async fn capture() -> Vec<Unfinished> {
    let mut uploads = Vec::new();
    for (client, upstream) in [("s3", "qingstor"), ("qingstor", "s3")] {
        for part_numbers in [Some("keep"), Some("shift"), None] {
            let (process, store) = serve(client, upstream, part_numbers).await;
            // The store is asked under the id that the client got, so ids are the upstream's own.
            let id = start(&process.client(client)).await;
            let (outside, inside) = (Side::new(process.client(client), &id), Side::new(store, &id));
            let first = u64::from(client == "s3" || part_numbers == Some("keep"));
            let mut parts = Vec::new();
            for sent_as in [first, 2, 5, 9999] {
                let content = format!("[part {sent_as}]");
                outside.put(sent_as, &content).await;
                let (stored_as, _) = inside.parts().await.into_iter().find(|part| part.1 == md5_hex(&content)).unwrap();
                parts.push(Part { sent_as, stored_as, content });
            }
            let part_numbers = part_numbers.map(Into::into);
            uploads.push(Unfinished { client: client.into(), upstream: upstream.into(), part_numbers, parts });
        }
    }
    uploads
}

#[tokio::test]
async fn an_unfinished_upload_is_resumed_in_each_numbering() {
    for Unfinished { client, upstream, part_numbers, parts } in FIRST.cases("uploads.json", capture).await {
        let case = format!("{client} on {upstream} with {part_numbers:?}");
        let (process, store) = serve(&client, &upstream, part_numbers.as_deref()).await;
        let id = start(&store).await;
        let (outside, inside) = (Side::new(process.client(dialect(&client)), &id), Side::new(store, &id));
        let sent: Vec<_> = parts.iter().map(|part| (part.sent_as, md5_hex(&part.content))).collect();
        let stored: Vec<_> = parts.iter().map(|part| (part.stored_as, md5_hex(&part.content))).collect();

        let (last, earlier) = parts.split_last().unwrap();
        for part in earlier {
            inside.put(part.stored_as, &part.content).await;
        }
        assert_eq!(outside.parts().await, sent[..earlier.len()], "{case}");
        outside.put(last.sent_as, &last.content).await;
        assert_eq!(inside.parts().await, stored, "{case}");
        outside.complete(&sent).await;
        let whole: String = parts.iter().map(|part| part.content.as_str()).collect();
        assert_eq!(inside.client.get("/bucket/key").await.ok().text(), whole, "{case}");
    }
}
