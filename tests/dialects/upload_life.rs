//! An upload's whole life, over all 25 pairs of dialects.

use serde_json::{Value, json};

use crate::{fixtures::*, support::*};

const KEY: &str = "影片/take 1+~*%.mov";
const PIECES: [&str; 3] = ["first, ", "second, ", "third"];

/// One dialect's way of saying each step.
struct User(Client);

impl User {
    fn says<T>(&self, in_xml: T, in_json: T) -> T {
        if self.0.dialect == "qingstor" { in_json } else { in_xml }
    }

    fn vendor_header(&self, name: &str) -> String {
        let vendor = if self.0.dialect == "nos" { "nos" } else { self.says("amz", "qs") };
        format!("x-{vendor}-{name}")
    }

    /// One field of each row of a listing.
    fn column(&self, answer: &Answer, xml_path: &str, json_list: &str, json_field: &str) -> Vec<String> {
        if self.0.dialect != "qingstor" {
            return answer.all(xml_path);
        }
        let text = |value: &Value| value.as_str().map_or_else(|| value.to_string(), Into::into);
        answer.json()[json_list].as_array().into_iter().flatten().map(|row| text(&row[json_field])).collect()
    }

    fn upload_url(&self, key: &str, id: &str) -> String {
        format!("/bucket/{}?{}={}", escape(key), self.says("uploadId", "upload_id"), escape(id))
    }

    async fn create(&self, key: &str) -> String {
        let call = self.0.call("POST", &format!("/bucket/{}?uploads", escape(key)));
        let call = call.header(&self.vendor_header("meta-scene"), "harbour").header("content-type", "video/quicktime");
        let answer = call.send().await.ok();
        match self.0.dialect {
            "qingstor" => answer.json()["upload_id"].as_str().unwrap().into(),
            _ => answer.one("UploadId"),
        }
    }

    async fn uploads(&self) -> Vec<(String, String)> {
        let listing = self.0.get("/bucket?uploads").await.ok();
        let ids = self.column(&listing, "Upload/UploadId", "uploads", "upload_id");
        self.column(&listing, "Upload/Key", "uploads", "key").into_iter().zip(ids).collect()
    }

    /// The number, size and tag of each part, fetched two at a time.
    async fn parts(&self, upload: &str) -> Vec<(u32, usize, String)> {
        let (mut parts, mut marker) = (Vec::new(), String::new());
        for is_last in [false, true] {
            let page = self.0.get(&format!("{upload}&{}=2{marker}", self.says("max-parts", "limit"))).await.ok();
            let column = |path, field| self.column(&page, path, "object_parts", field);
            let (sizes, tags) = (column("Part/Size", "size"), column("Part/ETag", "etag"));
            for (row, number) in column("Part/PartNumber", "part_number").iter().enumerate() {
                parts.push((number.parse().unwrap(), sizes[row].parse().unwrap(), tags[row].clone()));
            }
            marker = if self.0.dialect == "qingstor" {
                assert_eq!(page.json()["count"], 3);
                format!("&part_number_marker={}", parts.last().unwrap().0)
            } else {
                assert_eq!(page.one("IsTruncated"), (!is_last).to_string());
                format!("&part-number-marker={}", page.one("NextPartNumberMarker"))
            };
        }
        parts
    }

    async fn complete(&self, upload: &str, parts: &[(u32, usize, String)]) -> Answer {
        let named: Vec<_> = parts.iter().map(|(number, _, tag)| (*number, tag.as_str())).collect();
        let rows: Vec<_> = named.iter().map(|(number, tag)| json!({"part_number": number, "etag": tag})).collect();
        self.0.post(upload, self.says(completion(&named), json!({"object_parts": rows}).to_string())).await
    }

    async fn keys(&self) -> Vec<String> {
        self.column(&self.0.get("/bucket").await.ok(), "Contents/Key", "keys", "key")
    }

    async fn assert_holds_the_film(&self, key: &str) {
        let object = self.0.get(&format!("/bucket/{}", escape(key))).await.ok();
        assert_eq!(object.text(), PIECES.concat());
        assert_eq!(object.header(&self.vendor_header("meta-scene")), Some("harbour"));
        assert_eq!(object.header("content-type"), Some("video/quicktime"));
    }
}

async fn live_through(client: &'static str, upstream: &'static str) {
    let (gateway, store) = Setup::new(client, upstream).on_memory();
    let (user, store) = (User(gateway), User(store));
    let (created, deleted) = (user.says(200, 201), if client == "nos" { 200 } else { 204 });
    assert_eq!(user.0.put("/bucket", "").await.status, created);

    let (id, spare_id) = (user.create(KEY).await, user.create("spare").await);
    let (upload, spare) = (user.upload_url(KEY, &id), user.upload_url("spare", &spare_id));
    let mut sent = Vec::new();
    for (number, piece) in user.says([1, 2, 7], [0, 1, 6]).into_iter().zip(PIECES) {
        let answer = user.0.put(&format!("{upload}&{}={number}", user.says("partNumber", "part_number")), piece).await;
        assert_eq!((answer.status, answer.header("etag").unwrap().trim_matches('"')), (created, &*md5_hex(piece)));
        let quote = if matches!(client, "nos" | "qingstor") { "" } else { "\"" };
        sent.push((number, piece.len(), format!("{quote}{}{quote}", md5_hex(piece))));
    }
    assert_eq!(user.uploads().await, [("spare".into(), spare_id.clone()), (KEY.into(), id)]);
    assert_eq!(user.parts(&upload).await, sent);

    assert_eq!(user.complete(&upload, &sent).await.status, created);
    assert_eq!(user.complete(&upload, &sent).await.status, created, "a repeat after a lost reply");
    user.assert_holds_the_film(KEY).await;
    store.assert_holds_the_film(KEY).await;

    let source = format!("/bucket/{}", escape(KEY));
    let copied = user.0.call("PUT", "/bucket/copy").header(&user.vendor_header("copy-source"), source).send().await;
    assert_eq!(copied.status, created, "{copied:?}");
    store.assert_holds_the_film("copy").await;
    assert_eq!(user.keys().await, ["copy", KEY]);

    let removed = delete_many(&user.0, &["copy", "never there", KEY], false).await.ok();
    assert_eq!(user.column(&removed, "Deleted/Key", "deleted", "key"), ["copy", "never there", KEY]);
    assert_eq!(store.keys().await, [""; 0]);

    assert_eq!(user.uploads().await, [("spare".into(), spare_id)]);
    assert_eq!(user.0.delete(&spare).await.status, deleted);
    user.0.get(&spare).await.assert_refused(404, user.says("NoSuchUpload", "upload_not_exists"));
    assert_eq!(store.uploads().await, []);
    assert_eq!(user.0.delete("/bucket").await.status, deleted);
}

#[tokio::test]
async fn an_upload_lives_its_whole_life_over_every_pair_of_dialects() {
    let mut failed = Vec::new();
    for (client, upstream) in DIALECTS.into_iter().flat_map(|client| DIALECTS.map(|upstream| (client, upstream))) {
        if tokio::spawn(live_through(client, upstream)).await.is_err() {
            failed.push(format!("{client} on {upstream}"));
        }
    }
    assert_eq!(failed, [""; 0]);
}
