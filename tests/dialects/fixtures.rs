//! Gateways, documents and raw exchanges that several topics use.

use std::{net::SocketAddr, time::Duration};

use bytes::Bytes;
use http::{Request, Response};
use tokio::{
    io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader},
    net::TcpStream,
    time::timeout,
};

use crate::support::*;

pub const NAMESPACE: &str = "http://s3.amazonaws.com/doc/2006-03-01/";
pub const TAG: &str = "00112233445566778899aabbccddeeff";
pub const QUOTED_TAG: &str = "\"00112233445566778899aabbccddeeff\"";
/// One instant, in the forms that the vendors write.
pub const ISO_DATE: &str = "2024-02-29T18:30:05.000Z";
pub const HTTP_DATE: &str = "Thu, 29 Feb 2024 18:30:05 GMT";
pub const NOS_DATE: &str = "2024-03-01T02:30:05 +0800";

pub async fn scripted(
    client: &'static str,
    upstream: &'static str,
    answer: impl Fn(&Seen) -> Response<Bytes> + Send + Sync + 'static,
) -> (Client, Mock) {
    let mock = Mock::start(answer).await;
    (Setup::new(client, upstream).before(mock.address), mock)
}

/// A gateway before an in-memory store that holds `bucket` with these keys. Each object holds its key.
pub async fn stocked(client: &'static str, upstream: &'static str, keys: &[&str]) -> Client {
    let (gateway, store) = Setup::new(client, upstream).on_memory();
    store.put("/bucket", "").await.ok();
    for key in keys {
        store.put(&format!("/bucket/{}", escape(key)), key.to_string()).await.ok();
    }
    gateway
}

pub async fn start_upload(client: &Client, key: &str) -> String {
    client.post(&format!("/bucket/{}?uploads", escape(key)), "").await.ok().one("UploadId")
}

pub fn xml(root: &str, content: &str) -> Response<Bytes> {
    let document =
        format!("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<{root} xmlns=\"{NAMESPACE}\">{content}</{root}>");
    reply(200, &[("content-type", "application/xml")], document)
}

pub fn bare_xml(root: &str, content: &str) -> Response<Bytes> {
    reply(200, &[], format!("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<{root}>\n{content}\n</{root}>\n"))
}

pub fn failure(status: u16, code: &str) -> Response<Bytes> {
    reply(status, &[], format!("<Error><Code>{code}</Code><Message>No.</Message><RequestId>7f</RequestId></Error>"))
}

pub fn part_row(number: u32, date: &str, etag: &str) -> String {
    format!(
        "<Part><PartNumber>{number}</PartNumber><LastModified>{date}</LastModified>\
         <ETag>{etag}</ETag><Size>16384</Size></Part>"
    )
}

pub fn object_row(key: &str) -> String {
    format!(
        "<Contents><Key>{key}</Key><LastModified>{ISO_DATE}</LastModified>\
         <ETag>{QUOTED_TAG}</ETag><Size>3</Size></Contents>"
    )
}

/// The page asked for of an upload with parts 1 to `total`, in XML or QingStor's JSON.
pub fn part_page(seen: &Seen, total: u32, largest_page: u32) -> Response<Bytes> {
    let number = |names: [&str; 2]| names.iter().find_map(|name| seen.parameter(name)).map(|n| n.parse().unwrap());
    let after: u32 = number(["part-number-marker", "part_number_marker"]).unwrap_or(0);
    let limit = number(["max-parts", "limit"]).unwrap_or(largest_page);
    if limit > largest_page {
        return failure(400, "InvalidArgument");
    }
    let last = total.min(after + limit);
    if seen.parameter("upload_id").is_some() {
        let row = |number| serde_json::json!({"part_number": number, "size": 16384, "created": ISO_DATE, "etag": TAG});
        let rows: Vec<_> = (after + 1..=last).map(row).collect();
        return reply(200, &[], serde_json::json!({"count": total, "object_parts": rows}).to_string());
    }
    let rows: String = (after + 1..=last).map(|number| part_row(number, ISO_DATE, QUOTED_TAG)).collect();
    let end = format!("<NextPartNumberMarker>{last}</NextPartNumberMarker><IsTruncated>{}</IsTruncated>", last < total);
    xml("ListPartsResult", &(end + &rows))
}

pub fn numbers(range: std::ops::RangeInclusive<u32>) -> Vec<String> {
    range.map(|number| number.to_string()).collect()
}

pub fn completion(parts: &[(u32, &str)]) -> String {
    let row =
        |(number, etag): &(u32, &str)| format!("<Part><PartNumber>{number}</PartNumber><ETag>{etag}</ETag></Part>");
    format!("<CompleteMultipartUpload>{}</CompleteMultipartUpload>", parts.iter().map(row).collect::<String>())
}

/// Deletes many keys, with the body and Content-MD5 in the client's own form.
pub async fn delete_many(client: &Client, keys: &[&str], quiet: bool) -> Answer {
    let body = if client.dialect == "qingstor" {
        let objects: Vec<_> = keys.iter().map(|key| serde_json::json!({"key": key})).collect();
        serde_json::json!({"quiet": quiet, "objects": objects}).to_string()
    } else {
        let objects: String = keys.iter().map(|key| format!("<Object><Key>{key}</Key></Object>")).collect();
        format!("<Delete><Quiet>{quiet}</Quiet>{objects}</Delete>")
    };
    let md5 = if client.dialect == "nos" { md5_hex(&body) } else { md5_base64(&body) };
    client.call("POST", "/bucket?delete").header("content-md5", md5).body(body).send().await
}

pub fn md5_base64(bytes: impl AsRef<[u8]>) -> String {
    base64::Engine::encode(&base64::prelude::BASE64_STANDARD, hex::decode(md5_hex(bytes)).unwrap())
}

pub fn seconds_from_now(seconds: i64) -> jiff::Timestamp {
    jiff::Timestamp::from_second(jiff::Timestamp::now().as_second() + seconds).unwrap()
}

pub fn gmt(time: jiff::Timestamp) -> String {
    time.strftime("%a, %d %b %Y %H:%M:%S GMT").to_string()
}

/// The request's body, for reading by path.
pub fn document_of(seen: &Seen) -> Answer {
    Answer { status: 200, headers: seen.headers.clone(), body: seen.body.clone() }
}

/// Sends only a request's head. Returns the first reply, which may be a 100, and its head as written.
pub async fn send_head(address: SocketAddr, request: &Request<Bytes>) -> (Answer, String) {
    let exchange = async {
        let line = |(name, value): (_, &http::HeaderValue)| format!("{name}: {}\r\n", value.to_str().unwrap());
        let headers: String = request.headers().iter().map(line).collect();
        let sent = format!("{} {} HTTP/1.1\r\n{headers}\r\n", request.method(), request.uri());
        let mut stream = BufReader::new(TcpStream::connect(address).await.unwrap());
        stream.write_all(sent.as_bytes()).await.unwrap();
        let mut head = String::new();
        while !head.ends_with("\r\n\r\n") {
            assert_ne!(stream.read_line(&mut head).await.unwrap(), 0, "closed after {head:?}");
        }
        let fields = head.lines().filter_map(|line| line.split_once(": "));
        let headers = fields.map(|(name, value)| (name.parse().unwrap(), value.parse().unwrap())).collect();
        let mut answer = Answer { status: head[9..12].parse().unwrap(), headers, body: Bytes::new() };
        let mut body = vec![0; answer.header("content-length").map_or(0, |length| length.parse().unwrap())];
        stream.read_exact(&mut body).await.unwrap();
        answer.body = body.into();
        (answer, head)
    };
    timeout(Duration::from_secs(60), exchange).await.expect("the call hung")
}
