//! Create, upload part, list, complete, read back and abort, on the in-memory store.

use crate::{
    kit::{
        AWKWARD_KEYS, DIRECTIONS, assert_error, assert_no_such_upload,
        listing::{always, numbers},
        pick, setup,
        upload::*,
    },
    support::md5_hex,
};

#[tokio::test]
async fn an_upload_is_resumed_and_finished_on_another_gateway() {
    for (client, upstream) in DIRECTIONS {
        let (first, store) = with_bucket(setup(client, upstream)).await;
        let second = setup(client, upstream).before(store.address);
        for key in AWKWARD_KEYS {
            let upload = Upload::create(&first, key).await;
            let part = upload.put(7, "middle ").await;
            assert_eq!(part.status, pick(&first, 200, 201), "{part:?}");
            assert_eq!(part.header("etag"), Some(&*format!("\"{}\"", md5_hex("middle "))));
            upload.put(1, "start ").await.ok();

            let upload = upload.through(&second);
            assert_eq!(numbers(&upload.list().await), [1, 7]);
            upload.put(9999, "end").await.ok();
            let etag = multipart_etag(&["start ", "middle ", "end"]);
            upload.assert_completed(&upload.complete(&[(1, "start "), (7, "middle "), (9999, "end")]).await, &etag);
            for object in [upload.object().await, upload.through(&store).object().await] {
                assert_eq!((object.text(), object.header("etag")), ("start middle end", Some(&*etag)), "{key}");
            }
            assert_no_such_upload(&second, &upload.list().await);
        }
    }
}

#[tokio::test]
async fn the_headers_given_at_the_start_reach_the_object() {
    for (client, upstream) in DIRECTIONS {
        let (client, _) = with_bucket(setup(client, upstream)).await;
        let (mut upload, name) = (Upload::assumed(&client), pick(&client, "x-amz-meta-camera", "x-qs-meta-camera"));
        let create = client.call("POST", &format!("{}?uploads", upload.path)).header("content-type", "video/mp4");
        let created = create.header(name, "left").send().await.ok();
        upload.id = match client.dialect {
            "qingstor" => created.json()["upload_id"].as_str().unwrap().into(),
            _ => created.one("UploadId"),
        };
        upload.put(1, "frames").await.ok();
        upload.complete(&[(1, "frames")]).await.ok();
        let object = upload.object().await;
        assert_eq!((object.header("content-type"), object.header(name)), (Some("video/mp4"), Some("left")));
    }
}

#[tokio::test]
async fn an_s3_client_finishes_an_upload_that_a_native_client_began_at_part_zero() {
    let (client, store) = with_bucket(setup("s3", "qingstor")).await;
    let native = Upload::create(&store, "video").await;
    native.put(0, "zero ").await.ok();
    let upload = native.through(&client);
    upload.put(10000, "last").await.ok();
    assert_eq!(numbers(&native.list().await), [0, 10000]);
    assert_eq!(numbers(&upload.list().await), [0, 10000]);
    upload.assert_completed(
        &upload.complete(&[(0, "zero "), (10000, "last")]).await,
        &multipart_etag(&["zero ", "last"]),
    );
    assert_eq!(native.object().await.text(), "zero last");
}

#[tokio::test]
async fn each_setting_maps_part_numbers_alike_in_every_call() {
    let cases = [
        ("qingstor", "s3", "", [0, 9999], [1, 10000]),
        ("qingstor", "s3", "part_numbers = 'keep'", [1, 10000], [1, 10000]),
        ("s3", "qingstor", "", [1, 10000], [1, 10000]),
        ("s3", "qingstor", "part_numbers = 'shift'", [1, 10000], [0, 9999]),
    ];
    for (client, upstream, setting, shown, stored) in cases {
        let (client, store) = with_bucket(setup(client, upstream).upstream(setting)).await;
        let (upload, parts) = (Upload::create(&client, "video").await, [(shown[0], "head "), (shown[1], "tail")]);
        upload.put_all(&parts).await;
        assert_eq!(numbers(&upload.list().await), shown);
        assert_eq!(numbers(&upload.through(&store).list().await), stored);
        upload.complete(&parts).await.ok();
        assert_eq!(upload.object().await.text(), "head tail");
    }
}

#[tokio::test]
async fn a_part_that_the_upstream_cannot_number_is_refused_naming_the_setting() {
    for (setting, number) in [("", 10000), ("part_numbers = 'keep'", 0)] {
        let (client, mock) = always(setup("qingstor", "s3").upstream(setting), 200, "").await;
        let upload = Upload::assumed(&client);
        for answer in [upload.put(number, "x").await, upload.complete(&[(number, "x")]).await] {
            assert_eq!(answer.status, 400, "{answer:?}");
            assert!(answer.message().contains("--part-numbers"), "{answer:?}");
        }
        assert_eq!(mock.take_lines(), [""; 0]);
    }
}

#[tokio::test]
async fn a_part_number_outside_the_protocol_is_refused_without_a_call() {
    for (client, upstream) in DIRECTIONS {
        let (client, mock) = always(setup(client, upstream), 200, "").await;
        for number in [pick(&client, "0", "-1"), "10001", "4294967297", "one", ""] {
            let answer = client.put(&Upload::assumed(&client).part_target(number), "x").await;
            assert_error(&client, &answer, 400, pick(&client, "InvalidArgument", "invalid_argument"));
        }
        assert_eq!(mock.take_lines(), [""; 0]);
    }
}

#[tokio::test]
async fn a_call_without_its_upload_id_never_touches_the_object() {
    for (client, upstream) in DIRECTIONS {
        let (client, _) = with_bucket(setup(client, upstream)).await;
        let upload = Upload { id: String::new(), ..Upload::assumed(&client) };
        client.put(&upload.path, "precious").await.ok();
        let only_number = format!("{}?{}=1", upload.path, pick(&client, "partNumber", "part_number"));
        for answer in [upload.put(1, "x").await, client.put(&only_number, "x").await, upload.list().await] {
            assert!((400..500).contains(&answer.status), "{answer:?}");
        }
        upload.abort().await;
        assert_eq!(upload.object().await.text(), "precious");
    }
}

#[tokio::test]
async fn an_aborted_upload_is_gone_and_a_second_abort_follows_the_clients_protocol() {
    for (client, upstream) in DIRECTIONS {
        let (client, _) = with_bucket(setup(client, upstream)).await;
        let upload = Upload::create(&client, "video").await;
        upload.put(1, "x").await.ok();
        assert_eq!(upload.abort().await.status, 204);
        assert_no_such_upload(&client, &upload.list().await);
        assert_no_such_upload(&client, &upload.put(2, "y").await);
        assert_eq!(upload.object().await.status, 404);
        match client.dialect {
            "qingstor" => assert_eq!(upload.abort().await.status, 204),
            _ => assert_no_such_upload(&client, &upload.abort().await),
        }
    }
}
