//! The calls whose form differs between S3 and QingStor.

use base64::prelude::*;
use bytes::Bytes;
use serde_json::{Value, json};

use crate::support::{Answer, Call, Client, md5_hex};

#[derive(Clone, Debug)]
pub struct Upload {
    pub path: String,
    pub id: String,
}

impl Upload {
    pub fn started(path: &str, answer: &Answer) -> Self {
        let id = if is_json(answer) { text(&answer.json()["upload_id"]) } else { answer.one("UploadId") };
        Self { path: path.into(), id }
    }
}

impl Client {
    pub fn pick<T>(&self, s3: T, qingstor: T) -> T {
        if self.dialect == "qingstor" { qingstor } else { s3 }
    }

    pub fn copy(&self, source: &str, target: &str) -> Call {
        self.call("PUT", target).header(self.pick("x-amz-copy-source", "x-qs-copy-source"), source)
    }

    pub fn upload_target(&self, Upload { path, id }: &Upload) -> String {
        format!("{path}?{}={id}", self.pick("uploadId", "upload_id"))
    }

    pub fn part_target(&self, upload: &Upload, number: u32) -> String {
        format!("{}&{}={number}", self.upload_target(upload), self.pick("partNumber", "part_number"))
    }

    pub fn complete<'a>(&self, upload: &Upload, parts: impl IntoIterator<Item = (&'a u32, &'a Bytes)>) -> Call {
        let parts: Vec<_> = parts.into_iter().map(|(number, content)| (number, md5_hex(content))).collect();
        let xml = parts.iter().map(|(n, tag)| format!("<Part><PartNumber>{n}</PartNumber><ETag>{tag}</ETag></Part>"));
        let json: Value = parts.iter().map(|(n, tag)| json!({"part_number": n, "etag": tag})).collect();
        self.call("POST", &self.upload_target(upload)).body(self.pick(
            format!("<CompleteMultipartUpload>{}</CompleteMultipartUpload>", xml.collect::<String>()),
            json!({"object_parts": json}).to_string(),
        ))
    }

    pub fn delete_many(&self, bucket: &str, key: &str) -> Call {
        let body = self.pick(
            format!("<Delete><Object><Key>{key}</Key></Object></Delete>"),
            json!({"objects": [{"key": key}]}).to_string(),
        );
        let md5 = BASE64_STANDARD.encode(hex::decode(md5_hex(&body)).unwrap());
        self.call("POST", &format!("/{bucket}?delete")).header("content-md5", md5).body(body)
    }
}

fn is_json(answer: &Answer) -> bool {
    answer.body.starts_with(b"{")
}

fn text(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), Into::into)
}

fn rows(answer: &Answer, xml: [&str; 4], json: [&str; 4]) -> Vec<[String; 3]> {
    let columns = [1, 2, 3].map(|column| match is_json(answer) {
        true => answer.json()[json[0]].as_array().unwrap().iter().map(|row| text(&row[json[column]])).collect(),
        false => answer.all(&format!("{}/{}", xml[0], xml[column])),
    });
    (0..columns[0].len()).map(|row| columns.each_ref().map(|column| column[row].replace('"', ""))).collect()
}

/// Each part's number, size and bare ETag.
pub fn parts_in(answer: &Answer) -> Vec<[String; 3]> {
    rows(answer, ["Part", "PartNumber", "Size", "ETag"], ["object_parts", "part_number", "size", "etag"])
}

/// Each object's key, size and bare ETag.
pub fn keys_in(answer: &Answer) -> Vec<[String; 3]> {
    rows(answer, ["Contents", "Key", "Size", "ETag"], ["keys", "key", "size", "etag"])
}
