//! `partway demo`, as a process with nothing in its environment.

use std::process::Command;

use crate::{
    kit::{
        listing::{json_page, numbers, xml_page},
        process::Process,
        upload::{Upload, multipart_etag},
    },
    support::Client,
};

fn start() -> (Process, String) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_partway"));
    command.env_clear().args(["demo", "--listen", "127.0.0.1:0", "--reverse-listen", "127.0.0.1:0"]);
    let mut process = Process::start(&mut command);
    let output = process.read_through("Serving");
    (process, output)
}

fn word_after<'a>(output: &'a str, start: &str) -> &'a str {
    output.split_once(start).unwrap_or_else(|| panic!("no {start} in: {output}")).1.split([' ', '\n']).next().unwrap()
}

/// From the printed curl command that has this parameter: a client with the printed keys, and the target.
fn pasted(output: &str, dialect: &'static str, parameter: &str) -> (Client, String) {
    let command = output.lines().find(|line| line.starts_with("curl ") && line.contains(parameter)).unwrap();
    let url: http::Uri = command.split('\'').nth(1).unwrap().parse().unwrap();
    assert_eq!(url.host(), Some("127.0.0.1"));
    let keys = (word_after(output, "AWS_ACCESS_KEY_ID="), word_after(output, "AWS_SECRET_ACCESS_KEY="));
    let client = Client::new(dialect, url.authority().unwrap().as_str().parse().unwrap(), keys);
    (client, url.path_and_query().unwrap().to_string())
}

#[test]
fn it_shows_the_four_messages_of_one_call_and_stops_when_asked() {
    let (mut process, output) = start();
    let landmarks =
        ["GET /", "uploadId=", "GET /", "upload_id=", "200 OK", "\"object_parts\"", "200 OK", "<ListPartsResult"];
    let mut rest = &*output;
    for landmark in landmarks.into_iter().chain(["</ListPartsResult>", "curl ", "aws "]) {
        rest = rest.split_once(landmark).unwrap_or_else(|| panic!("{landmark} is out of place in: {output}")).1;
    }
    let json_tag = &word_after(&output, "\"etag\":\"")[..32];
    assert!(output.split_once("<ListPartsResult").unwrap().1.contains(json_tag), "{output}");
    assert!(process.terminate().success());
}

#[tokio::test]
async fn the_printed_commands_work_in_both_directions() {
    let (_process, output) = start();
    let (s3, target) = pasted(&output, "s3", "uploadId=");
    assert_eq!(xml_page(&s3.unsigned().get(&target).await), (vec![3], false, 3));
    assert_eq!(word_after(&output, "--endpoint-url "), format!("http://{}", s3.address));
    let uploads = s3.get(&format!("/{}?uploads", word_after(&output, "--bucket "))).await.ok();
    assert_eq!(uploads.one("Upload/Key"), word_after(&output, "--key "));
    assert_eq!(uploads.one("Upload/UploadId"), word_after(&output, "--upload-id "));

    let (qingstor, target) = pasted(&output, "qingstor", "upload_id=");
    assert_eq!(json_page(&qingstor.unsigned().get(&target).await), (vec![0, 1, 2], 3));
}

#[tokio::test]
async fn its_stores_take_new_uploads() {
    let (_process, output) = start();
    for (client, _) in [pasted(&output, "s3", "uploadId="), pasted(&output, "qingstor", "upload_id=")] {
        client.put("/bucket-one", "").await.ok();
        let upload = Upload::create(&client, "notes").await;
        upload.put(1, "hello").await.ok();
        assert_eq!(numbers(&upload.list().await), [1]);
        upload.assert_completed(&upload.complete(&[(1, "hello")]).await, &multipart_etag(&["hello"]));
        assert_eq!(upload.object().await.text(), "hello");
    }
}

#[tokio::test]
async fn it_moves_a_bucket_under_an_application_that_checks_every_read() {
    let mut command = Command::new(env!("CARGO_BIN_EXE_partway"));
    command.env_clear().args(["demo", "--migrate", "--listen", "127.0.0.1:0"]);
    let mut process = Process::start(&mut command);
    let output = process.read_through("Serving");
    assert!(output.contains("pass 2:") && output.contains("new has every object of demo-bucket"), "{output}");
    let address = word_after(&output, "Serving S3 on http://").trim_end_matches('.').parse().unwrap();
    let listing = Client { dialect: "s3", address, keys: None }.get("/demo-bucket").await.ok();
    assert_eq!(listing.all("Contents/Key").len().to_string(), word_after(&output, "has its "));
    assert!(process.terminate().success());
}
