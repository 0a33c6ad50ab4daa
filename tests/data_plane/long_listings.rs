//! A page of keys is read as it arrives, and gives the same reply wherever its chunks are cut.

use fastrand::Rng;
use partway::{Config, internals::Codecs};
use serde_json::{Value, json};
use tokio::{io::BufReader, net::TcpListener};

use crate::{
    raw::Raw,
    rig::*,
    support::{Setup, escape},
};

const SEEDS: u64 = 40;
/// Texts that look like the end of a row, and characters that a chunk can cut in two.
const AWKWARD: [&str; 8] = ["},{", "\"}, {\"key\":", "}]}", "</Contents>", "\\", "数据 +é", "\"keys\":[", "\"code\""];

fn keys(rng: &mut Rng, count: usize) -> Vec<String> {
    let mut key = |n| format!("{n:04}-{}{}", "k".repeat(rng.usize(..40)), AWKWARD.get(rng.usize(..40)).unwrap_or(&""));
    (0..count).map(&mut key).collect()
}

fn json_page(rng: &mut Rng, keys: &[String], versions: bool) -> String {
    let mut row = |key| {
        let mut row = json!({"key": key, "size": rng.u32(..), "etag": TAG, "modified": rng.u32(..)});
        if versions {
            row["version_id"] = rng.u32(..).to_string().into();
        }
        if rng.usize(..30) == 0 {
            row["new"] = json!([{"key": "no", "size": 1}, {"key": "no", "size": 2}]);
        }
        row
    };
    let decoy = json!([{"key": "no", "size": 1}, {"key": "no", "size": 2}]);
    let mut fields = [
        ("keys", Value::from_iter(keys.iter().map(&mut row))),
        ("a\"keys", decoy.clone()),
        ("owner", json!({"id": "usr-1", "keys": decoy})),
        ("prefix", "\"keys\":[".into()),
        ("common_prefixes", json!(["z/"])),
        ("has_more", false.into()),
    ];
    rng.shuffle(&mut fields);
    let (indented, mark) = (rng.bool(), if rng.bool() { "\u{FEFF}" } else { "" });
    let field = |(name, value): (&str, Value)| match indented {
        true => format!("\r\n {} : {value:#}", json!(name)),
        false => format!("{}:{value}", json!(name)),
    };
    format!("{mark}{{{}}}", fields.map(field).join(","))
}

fn xml_page(rng: &mut Rng, keys: &[String], versions: bool) -> String {
    let (root, name) = if versions { ("ListVersionsResult", "Version") } else { ("ListBucketResult", "Contents") };
    let (url_encoded, gap) = (rng.bool(), if rng.bool() { "\r\n  " } else { "" });
    let mut row = |key: &String| {
        let key = match rng.bool() {
            _ if url_encoded => escape(key),
            true => format!("<![CDATA[{key}]]>"),
            false => key.replace('<', "&lt;"),
        };
        let (size, owner) = (rng.u32(..), rng.u8(..2));
        format!("<{name}>{gap}<Key>{key}</Key><Size>{size}</Size><Owner><ID>{owner}</ID></Owner></{name}>")
    };
    let mut children: Vec<_> = keys.iter().map(&mut row).collect();
    let decoy = format!("<{name}><Key>no</Key><Size>1</Size></{name}>");
    for other in [
        format!("<New>{decoy}</New><!-- {decoy} -->"),
        "<CommonPrefixes><Prefix>z/</Prefix></CommonPrefixes>".into(),
        "<IsTruncated>false</IsTruncated>".into(),
        if url_encoded { "<EncodingType>url</EncodingType>" } else { "<Prefix/>" }.into(),
    ] {
        children.insert(rng.usize(..=children.len()), other);
    }
    let mark = if rng.bool() { "\u{FEFF}" } else { "" };
    format!("{mark}<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<{root}>{}</{root}>", children.join(gap))
}

/// A QingStor client's request on either kind of upstream.
struct Reading {
    codecs: Codecs,
    request: http::Request<()>,
}

impl Reading {
    fn new(upstream: &'static str, versions: bool) -> Self {
        let config = Setup::new("qingstor", upstream).toml(([127, 0, 0, 1], 1).into());
        let request = http::Request::get(if versions { "/bucket?versions" } else { "/bucket" }).body(()).unwrap();
        Self { codecs: Codecs(Config::from_toml(&config).unwrap()), request }
    }

    fn read(&self, page: impl AsRef<[u8]>, piece: Option<usize>) -> Result<(Value, usize), String> {
        let (reply, early_rows) = self.codecs.translate_keys(&self.request, page.as_ref(), piece)?;
        Ok((serde_json::from_slice(&reply).unwrap(), early_rows))
    }
}

fn each_page(mut check: impl FnMut(&Reading, &mut Rng, &[String], String)) {
    for (upstream, versions) in [("qingstor", false), ("qingstor", true), ("s3", false), ("s3", true)] {
        let reading = Reading::new(upstream, versions);
        for mut rng in (0..SEEDS).map(Rng::with_seed) {
            let keys = keys(&mut rng, 120);
            let page = if upstream == "s3" { xml_page } else { json_page }(&mut rng, &keys, versions);
            check(&reading, &mut rng, &keys, page);
        }
    }
}

#[test]
fn every_row_is_read_once_and_most_before_the_page_ends() {
    let (mut early, mut all) = (0, 0);
    each_page(|reading, rng, keys, page| {
        let (whole, _) = reading.read(&page, None).unwrap();
        assert_eq!((strings(&whole["keys"], "key"), &whole["common_prefixes"]), (keys.to_vec(), &json!(["z/"])));
        for piece in [1, rng.usize(2..3000), page.len()] {
            let (reply, early_rows) = reading.read(&page, Some(piece)).unwrap();
            assert_eq!(reply, whole, "in pieces of {piece}: {page}");
            (early, all) = (early + early_rows, all + keys.len());
        }
    });
    assert!(early * 4 > all * 3, "{early} of {all}");
}

#[test]
fn a_damaged_page_is_read_or_refused_as_it_would_be_whole() {
    each_page(|reading, rng, _, page| {
        let cut = &page.as_bytes()[..rng.usize(..page.len())];
        assert!(reading.read(cut, Some(rng.usize(1..3000))).is_err(), "{}", cut.escape_ascii());
        for _ in 0..6 {
            let (mut damaged, at) = (page.clone().into_bytes(), rng.usize(..page.len()));
            damaged[at] = *rng.choice(b"{}[],:\"\\<>/&; 7x\xFF").unwrap();
            let read = |piece| reading.read(&damaged, piece).map(|(reply, _)| reply).ok();
            assert_eq!(read(Some(rng.usize(1..3000))), read(None), "{}", damaged.escape_ascii());
        }
    });
}

#[test]
fn a_fault_of_the_whole_document_is_found_although_its_rows_were_taken() {
    let json_rows = r#"{"key":"k","size":1},"#.repeat(500);
    let xml_rows = "<Contents><Key>k</Key><Size>1</Size></Contents>".repeat(500);
    let (deep, accented) = ("[".repeat(40) + &"]".repeat(40), "<Contents><Key>é</Key><Size>1</Size></Contents>");
    let json = |first: &str, after: &str| format!(r#"{{"keys":[{first}{json_rows}{{"key":"z","size":1}}]{after}}}"#);
    let xml = |before: &str, rows: &str| format!("{before}<ListBucketResult>{rows}</ListBucketResult>");
    for (upstream, page, fault) in [
        ("qingstor", json("", r#","code":"internal_error","message":"Oh.""#), "Oh."),
        ("qingstor", json("", r#","keys":[]"#), "duplicate field"),
        ("qingstor", json(&format!(r#"{{"key":"a","size":1,"new":{deep}}},"#), ""), "32 levels"),
        ("s3", xml("<?xml version='1.0' encoding='GBK'?>", &(accented.to_owned() + &xml_rows)), "encoding"),
        ("s3", xml("<!DOCTYPE a>", &xml_rows), "DTD"),
        ("s3", xml("", &xml_rows.repeat(90)), "120000 elements"),
    ] {
        let refusal = Reading::new(upstream, false).read(&page, Some(1000)).unwrap_err();
        assert!(refusal.contains(fault), "{refusal}");
    }
}

#[tokio::test]
async fn a_page_that_breaks_off_is_fetched_again_and_the_client_sees_nothing_of_it() {
    for setup in directions() {
        let (mut rng, listener) = (Rng::with_seed(1), TcpListener::bind("127.0.0.1:0").await.unwrap());
        let (keys, client) = (keys(&mut rng, 900), setup.before(listener.local_addr().unwrap()));
        let page = client.pick(json_page as fn(&mut Rng, &[String], bool) -> String, xml_page)(&mut rng, &keys, false);
        let upstream = async {
            for sent in [page.len() - 100, page.len()] {
                let mut raw = Raw(BufReader::new(listener.accept().await.unwrap().0));
                raw.head().await;
                raw.send(format!("HTTP/1.1 200 OK\r\ncontent-length: {}\r\n\r\n", page.len())).await;
                raw.send(&page.as_bytes()[..sent]).await;
            }
        };
        let (answer, ()) = tokio::join!(client.get(client.pick("/bucket", "/bucket?limit=1000")), upstream);
        let listed = match setup.dialect {
            "qingstor" => strings(&answer.ok().json()["keys"], "key"),
            _ => answer.ok().all("Contents/Key"),
        };
        assert_eq!(listed, keys);
    }
}
