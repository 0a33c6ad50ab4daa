"""SeaweedFS and rclone take keys for paths. A migration carries each object whole, or names it and leaves it."""

from contextlib import ExitStack

import pytest

from support.clients import s3_client
from support.either_sdk import Boto3
from support.migration import Move

PLAIN = ["a/b", "x", "z", "file", "full/inside", "tree/leaf", "Case", "case", "space ", "space"]
ODD = ["a//b", "./x", "y/../z", "/lead", "only//one", "bytes/", "full/"]
MARKERS = ["empty/", "tree/"]
LEFT = {"swift": set(), "seaweedfs": set(ODD), "rclone": {*ODD, *MARKERS}}
HEADERS = [
    {},
    {"ContentType": "application/octet-stream"},
    {"ContentType": "binary/octet-stream"},
    {"ContentType": "text/plain"},
    {"ContentType": "text/html;charset=UTF-8", "ContentEncoding": "gzip", "ContentLanguage": "de"},
    {"CacheControl": "no-store", "ContentDisposition": 'attachment; filename="a b.txt"', "Expires": "2030-01-01"},
    {"Metadata": {"colour": "red", "mtime": "1700000000.5", "two_words": "a b"}},
]


def carry(server, standin, bucket, folder, mode, objects, exits):
    """Returns the keys that the last pass has named. Those must be whole at the source, and the rest at the target."""
    is_back = mode == "back"
    move = Move(*((server, standin) if is_back else (standin, server)), bucket, folder, None)
    target = Boto3(server, bucket if is_back else move.new_bucket)
    with ExitStack() as running:
        s3_client(server).create_bucket(Bucket=target.bucket)
        move.start(running, "after" if is_back else "before")
        source = Boto3(move.replicas[0], bucket)
        source.s3.create_bucket(Bucket=bucket)
        for key, arguments in objects.items():
            source.s3.put_object(Bucket=bucket, Key=key, **arguments)
        move.reload(0, "prepare" if is_back else "copy")
        events = move.migrate("--jobs=1", *(["--back"] if is_back else []), exits=exits)
        last_pass = events[max([0, *[at for at, event in enumerate(events) if event["event"] == "pass"][:-1]]) :]
        named = {event["key"] for event in last_pass if "key" in event}
        move.reload(0, "after" if is_back else "before")
        for key, arguments in objects.items():
            assert (source if key in named else target).get(key) == arguments["Body"], key
    return named


@pytest.mark.parametrize("mode", ["copy", "back"])
def test_a_key_arrives_under_its_own_name_or_stays(server, standin, bucket, tmp_path, mode):
    objects = {key: {"Body": b"" if key in MARKERS else key.encode()} for key in [*PLAIN, *ODD, *MARKERS]}
    left = LEFT[server.name]
    assert carry(server, standin, bucket, tmp_path, mode, objects, int(bool(left))) == left


def test_objects_with_the_usual_headers_go_back(server, standin, bucket, tmp_path):
    objects = {f"{number}.txt": {"Body": b"text", **headers} for number, headers in enumerate(HEADERS)}
    assert carry(server, standin, bucket, tmp_path, "back", objects, 0) == set()


@pytest.mark.parametrize("mode", ["copy", "back"])
def test_an_object_does_not_become_a_folder(server, standin, bucket, tmp_path, mode):
    objects, has_folders = {key: {"Body": key.encode()} for key in ("a", "a/b")}, server.name != "swift"
    assert len(carry(server, standin, bucket, tmp_path, mode, objects, int(has_folders))) == int(has_folders)
