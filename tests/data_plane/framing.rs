//! Builds `aws-chunked` uploads, signed by AWS's own crate.

use std::time::{Duration, SystemTime};

use aws_credential_types::Credentials;
use aws_sigv4::sign::v4;
use bytes::Bytes;
use http::{HeaderMap, HeaderName, Request};

use crate::support::{CLIENT_KEYS, Call, Client};

pub const UNSIGNED: &str = "STREAMING-UNSIGNED-PAYLOAD-TRAILER";
pub const SIGNED: &str = "STREAMING-AWS4-HMAC-SHA256-PAYLOAD";
pub const SIGNED_TRAILER: &str = "STREAMING-AWS4-HMAC-SHA256-PAYLOAD-TRAILER";

#[derive(Clone, Copy)]
pub struct Framed<'a> {
    pub mode: &'static str,
    pub content: &'a [u8],
    pub chunk_size: usize,
    pub trailer: Option<(&'a str, &'a str)>,
}

impl Framed<'_> {
    /// The head of the upload, for a test to add to before [`Self::finish`].
    pub fn call(&self, client: &Client, target: &str) -> Call {
        let call = client.call("PUT", target).header("x-amz-content-sha256", self.mode);
        let call = call.header("x-amz-decoded-content-length", self.content.len().to_string());
        let announced = self.trailer.map(|(name, _)| ("x-amz-trailer", name));
        call.header("content-encoding", "aws-chunked").headers(announced.as_slice())
    }

    pub fn request(&self, client: &Client, target: &str) -> Request<Bytes> {
        self.finish(self.call(client, target))
    }

    /// Signs the head, and chains the body's signatures to that one.
    pub fn finish(&self, call: Call) -> Request<Bytes> {
        let request = call.signed();
        let header = |name| request.headers()[name].to_str().unwrap();
        let time = signing_time(header("x-amz-date"));
        let identity = Credentials::new(CLIENT_KEYS.0, CLIENT_KEYS.1, None, None, "test").into();
        let parameters = v4::SigningParams::builder().identity(&identity).region("us-east-1").name("s3");
        let parameters = parameters.time(time).settings(()).build().unwrap();

        let mut signature = header("authorization").rsplit_once('=').unwrap().1.to_owned();
        let mut body = Vec::new();
        for chunk in self.content.chunks(self.chunk_size).chain([&[][..]]) {
            signature = v4::sign_chunk(&Bytes::copy_from_slice(chunk), &signature, &parameters).unwrap().into_parts().1;
            let extension = if self.mode == UNSIGNED { String::new() } else { format!(";chunk-signature={signature}") };
            body.extend(format!("{:x}{extension}\r\n", chunk.len()).bytes());
            if !chunk.is_empty() {
                body.extend([chunk, b"\r\n"].concat());
            }
        }
        if let Some((name, value)) = self.trailer {
            body.extend(format!("{name}:{value}\r\n").bytes());
            if self.mode == SIGNED_TRAILER {
                let fields = HeaderMap::from_iter([(HeaderName::try_from(name).unwrap(), value.parse().unwrap())]);
                let fields = TryFrom::<HeaderMap>::try_from(fields).unwrap();
                let signature = v4::sign_trailer(&fields, &signature, &parameters).unwrap().into_parts().1;
                body.extend(format!("x-amz-trailer-signature:{signature}\r\n").bytes());
            }
        }
        body.extend(b"\r\n");
        request.map(|_| body.into())
    }
}

fn signing_time(date: &str) -> SystemTime {
    let seconds = date.parse::<jiff::Timestamp>().unwrap().as_second();
    SystemTime::UNIX_EPOCH + Duration::from_secs(seconds.try_into().unwrap())
}
