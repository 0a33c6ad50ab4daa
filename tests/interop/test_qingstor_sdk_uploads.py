"""The QingStor SDK, which numbers parts from 0, lists and resumes uploads on Ceph."""

from support.clients import expect, qingstor_bucket, read_s3, s3_client
from support.data import MIB, md5, noise, split
from support.uploads import (
    list_parts,
    numbers_of,
    send_native_part,
    start_native_upload,
    tiny_part,
    upload_of_tiny_parts,
)


def pages_of_parts(qs, key, upload_id, limit):
    """Pages until `count` parts have come, as native clients do."""
    pages, marker = [], None
    while not pages or sum(len(page["object_parts"]) for page in pages) < pages[-1]["count"]:
        page = expect(200, qs.list_multipart(key, upload_id=upload_id, limit=str(limit), part_number_marker=marker))
        assert page["object_parts"], f"the page after {marker} is empty, short of the count"
        pages.append(page)
        marker = str(page["object_parts"][-1]["part_number"])
    return pages


def rows_of(pages):
    return [(part["part_number"], part["size"], part["etag"]) for page in pages for part in page["object_parts"]]


def test_an_interrupted_upload_is_found_and_finished(qs, qingstor_gateway, start_gateway, ceph, bucket):
    data = noise(21 * MIB)
    pieces = dict(enumerate(split(data, 5 * MIB)))
    start_native_upload(qs, "another upload")
    interrupted = start_native_upload(qs, "videos/long film.mp4")
    for number in (0, 1, 3):
        send_native_part(qs, "videos/long film.mp4", interrupted, number, pieces[number])
    qingstor_gateway.process.kill()

    qs = qingstor_bucket(start_gateway(ceph, dialect="qingstor"), bucket)
    (found,) = expect(200, qs.list_multipart_uploads(prefix="videos/"))["uploads"]
    key, upload_id = found["key"], found["upload_id"]
    pages = pages_of_parts(qs, key, upload_id, limit=1)
    assert [page["count"] for page in pages] == [3, 3, 3]
    assert rows_of(pages) == [(number, 5 * MIB, md5(pieces[number])) for number in (0, 1, 3)]
    direct = s3_client(ceph)
    assert numbers_of(list_parts(direct, {"Bucket": bucket, "Key": key, "UploadId": upload_id})) == [1, 2, 4]

    for number in (2, 4):
        send_native_part(qs, key, upload_id, number, pieces[number])
    without_etags = [{"part_number": number} for number in pieces]
    expect(201, qs.complete_multipart_upload(key, upload_id, object_parts=without_etags))
    assert md5(expect(200, qs.get_object(key)).content) == md5(read_s3(direct, bucket, key)) == md5(data)


def test_ten_thousand_parts_are_paged_through(qs, qingstor_gateway, bucket):
    upload = upload_of_tiny_parts(qingstor_gateway, bucket, range(10000))
    pages = pages_of_parts(qs, upload["Key"], upload["UploadId"], limit=1000)
    assert [(page["count"], len(page["object_parts"])) for page in pages] == [(10000, 1000)] * 10
    assert rows_of(pages) == [(number, len(tiny_part(number)), md5(tiny_part(number))) for number in range(10000)]


def test_the_marker_is_exclusive_and_the_count_is_the_total(qs, qingstor_gateway, bucket):
    upload = upload_of_tiny_parts(qingstor_gateway, bucket, [0, 1, 5, 9999])
    for marker, limit, expected in [
        (None, None, [0, 1, 5, 9999]),
        ("0", None, [1, 5, 9999]),
        ("2", "1", [5]),
        ("9999", None, []),
        (None, "0", []),
    ]:
        page = expect(200, qs.list_multipart(upload["Key"], limit, marker, upload["UploadId"]))
        assert ([part["part_number"] for part in page["object_parts"]], page["count"]) == (expected, 4)
    expect(400, qs.list_multipart(upload["Key"], "1001", None, upload["UploadId"]), "invalid_argument")


def test_complete_can_be_repeated_after_a_lost_reply(qs):
    upload_id = start_native_upload(qs, "key")
    send_native_part(qs, "key", upload_id, 0, b"data")
    for _ in range(2):
        parts = [{"part_number": 0, "etag": md5(b"data")}]
        expect(201, qs.complete_multipart_upload("key", upload_id, object_parts=parts))
    assert expect(200, qs.get_object("key")).content == b"data"


def test_an_aborted_upload_is_gone_and_can_be_aborted_again(qs):
    upload_id = start_native_upload(qs, "key")
    for _ in range(2):
        expect(204, qs.abort_multipart_upload("key", upload_id))
    for limit in (None, "0"):
        expect(404, qs.list_multipart("key", upload_id=upload_id, limit=limit), "upload_not_exists")


def test_the_number_that_s3_has_no_room_for_is_refused(qs, start_gateway, ceph, bucket):
    upload_id = start_native_upload(qs, "key")
    expect(400, qs.upload_multipart("key", "10000", upload_id, body=b"data"), "max_parts_exceeded")

    keeping = qingstor_bucket(start_gateway(ceph, "--part-numbers", "keep", dialect="qingstor"), bucket)
    refusal = expect(400, keeping.upload_multipart("key", "0", upload_id, body=b"data"), "invalid_argument")
    assert "part-numbers" in refusal["message"].replace("_", "-")
    send_native_part(keeping, "key", upload_id, 10000, b"data")
    assert numbers_of(list_parts(s3_client(ceph), {"Bucket": bucket, "Key": "key", "UploadId": upload_id})) == [10000]


def test_a_part_is_copied_from_a_range(qs, bucket):
    data = noise(1000)
    expect(201, qs.put_object("source", body=data))
    upload_id = start_native_upload(qs, "key")
    source = {"x_qs_copy_source": f"/{bucket}/source", "x_qs_copy_range": "bytes=10-99"}
    expect(201, qs.upload_multipart("key", "0", upload_id, **source))
    expect(201, qs.complete_multipart_upload("key", upload_id, object_parts=[{"part_number": 0}]))
    assert expect(200, qs.get_object("key")).content == data[10:100]


def test_uploads_are_paged(qs):
    started = sorted((key, start_native_upload(qs, key)) for key in ["a", "a", "a", "b/1", "c d"])
    seen, markers = [], {}
    for _ in range(3):
        page = expect(200, qs.list_multipart_uploads(limit="2", **markers))
        seen += [(row["key"], row["upload_id"]) for row in page["uploads"]]
        markers = {"key_marker": page["next_key_marker"], "upload_id_marker": page["next_upload_id_marker"]}
    assert (sorted(seen), markers["key_marker"]) == (started, "")
