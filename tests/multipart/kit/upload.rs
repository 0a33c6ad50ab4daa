//! One upload, spoken in its client's dialect.

use md5::{Digest, Md5};
use serde_json::json;

use super::pick;
use crate::support::{Answer, Client, Setup, escape, md5_hex};

pub const BUCKET: &str = "/bucket-one";

/// A client of the gateway and one of the store behind it, with the bucket made.
pub async fn with_bucket(setup: Setup) -> (Client, Client) {
    let (client, store) = setup.on_memory();
    client.put(BUCKET, "").await.ok();
    (client, store)
}

/// S3's ETag for an object of these parts, quoted.
pub fn multipart_etag(parts: &[&str]) -> String {
    let digests: Vec<u8> = parts.iter().flat_map(Md5::digest).collect();
    format!("\"{}-{}\"", md5_hex(digests), parts.len())
}

#[derive(Clone)]
pub struct Upload {
    pub client: Client,
    pub path: String,
    pub id: String,
}

impl Upload {
    pub async fn create(client: &Client, key: &str) -> Self {
        let path = format!("{BUCKET}/{}", escape(key));
        let answer = client.post(&format!("{path}?uploads"), "").await;
        assert_eq!(answer.status, 200, "{answer:?}");
        let [bucket, named_key, id] = match client.dialect {
            "qingstor" => ["bucket", "key", "upload_id"].map(|name| answer.json()[name].as_str().unwrap().to_owned()),
            _ => ["Bucket", "Key", "UploadId"].map(|name| answer.one(name)),
        };
        assert_eq!((&*bucket, &*named_key), (&BUCKET[1..], key));
        Self { client: client.clone(), path, id }
    }

    /// An upload that only a scripted upstream knows.
    pub fn assumed(client: &Client) -> Self {
        Self { client: client.clone(), path: format!("{BUCKET}/video"), id: "u1".into() }
    }

    pub fn through(&self, client: &Client) -> Self {
        Self { client: client.clone(), ..self.clone() }
    }

    pub fn target(&self) -> String {
        format!("{}?{}={}", self.path, pick(&self.client, "uploadId", "upload_id"), escape(&self.id))
    }

    pub fn part_target(&self, number: impl std::fmt::Display) -> String {
        format!("{}&{}={number}", self.target(), pick(&self.client, "partNumber", "part_number"))
    }

    pub async fn put(&self, number: u32, content: &str) -> Answer {
        self.client.put(&self.part_target(number), content.to_owned()).await
    }

    pub async fn put_all(&self, parts: &[(u32, &str)]) {
        for (number, content) in parts {
            self.put(*number, content).await.ok();
        }
    }

    pub async fn list(&self) -> Answer {
        self.client.get(&self.target()).await
    }

    pub async fn abort(&self) -> Answer {
        self.client.delete(&self.target()).await
    }

    pub async fn object(&self) -> Answer {
        self.client.get(&self.path).await
    }

    /// Names each part by the MD5 of its content.
    pub async fn complete(&self, parts: &[(u32, &str)]) -> Answer {
        let tagged: Vec<_> = parts.iter().map(|(number, content)| (*number, md5_hex(content))).collect();
        self.complete_with_tags(&tagged).await
    }

    pub async fn complete_with_tags(&self, parts: &[(u32, String)]) -> Answer {
        let xml: String = parts
            .iter()
            .map(|(n, tag)| format!("<Part><PartNumber>{n}</PartNumber><ETag>{tag}</ETag></Part>"))
            .collect();
        let json: Vec<_> = parts.iter().map(|(number, tag)| json!({"part_number": number, "etag": tag})).collect();
        let xml = format!("<CompleteMultipartUpload>{xml}</CompleteMultipartUpload>");
        self.send_complete(pick(&self.client, xml, json!({"object_parts": json}).to_string())).await
    }

    /// As rclone's QingStor backend does: sizes, and no ETags.
    pub async fn complete_without_tags(&self, parts: &[(u32, &str)]) -> Answer {
        let rows: Vec<_> = parts.iter().map(|(n, content)| json!({"part_number": n, "size": content.len()})).collect();
        self.send_complete(json!({"object_parts": rows}).to_string()).await
    }

    pub async fn send_complete(&self, document: String) -> Answer {
        self.client.post(&self.target(), document).await
    }

    #[track_caller]
    pub fn assert_completed(&self, answer: &Answer, etag: &str) {
        assert_eq!(answer.status, pick(&self.client, 200, 201), "{answer:?}");
        match self.client.dialect {
            "qingstor" => assert_eq!((answer.header("etag"), answer.text()), (Some(etag), "")),
            _ => assert_eq!(answer.one("ETag"), etag),
        }
    }
}
