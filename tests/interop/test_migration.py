"""A bucket moves between the stand-in and Ceph, through two replicas with etcd, under writers that check every read."""

import random
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import pytest
from botocore.exceptions import ClientError

from support.clients import ONE_ATTEMPT, expect, keys_in, qingstor_bucket, read_s3, s3_client
from support.data import AWKWARD_KEYS, MIB, in_byte_order, md5, noise, split
from support.etcd import running_etcd
from support.migration import Move
from support.processes import environment, stop

ATTRIBUTES = {"ContentType": "image/png", "CacheControl": "max-age=60", "Metadata": {"camera": "x100"}}
TAGS = [{"Key": "kind", "Value": "photo"}]
PARTS = split(noise(5 * MIB + 1000), 5 * MIB)


class Writer:
    """Owns the keys under one prefix, so it knows what each read must give. Each call goes to either replica."""

    def __init__(self, move, number):
        self.clients = [s3_client(replica, **ONE_ATTEMPT) for replica in move.replicas]
        self.bucket, self.prefix, self.random = move.bucket, f"writer-{number}/", random.Random(number)
        self.contents, self.steps, self.stopping = {}, 0, False
        self.keys = [f"{self.prefix}{index:02}" for index in range(25)]
        for key in self.keys[:20]:
            self.put(key)

    def call(self, operation, **arguments):
        """Repeats only a call that a reload has overtaken. Any other error fails the test."""
        send = getattr(self.random.choice(self.clients), operation)
        try:
            return send(Bucket=self.bucket, **arguments)
        except ClientError as error:
            if "changed its phase" not in str(error):
                raise
        return send(Bucket=self.bucket, **arguments)

    def put(self, key, **condition):
        content = self.random.randbytes(self.random.randrange(20_000))
        self.call("put_object", Key=key, Body=content, **condition)
        self.contents[key] = content

    def step(self):
        key, other = self.random.sample(self.keys, 2)
        choice = self.random.randrange(10)
        if choice == 0:
            self.put(key)
        elif choice == 1:
            self.call("delete_object", Key=key)
            self.contents.pop(key, None)
        elif choice == 2:
            self.put(key, **({"IfMatch": md5(self.contents[key])} if key in self.contents else {"IfNoneMatch": "*"}))
        elif choice == 3 and other in self.contents:
            self.call("copy_object", Key=key, CopySource={"Bucket": self.bucket, "Key": other})
            self.contents[key] = self.contents[other]
        elif choice == 4:
            rows = self.call("list_objects_v2", Prefix=self.prefix).get("Contents", [])
            assert [(row["Key"], row["Size"]) for row in rows] == sorted((k, len(v)) for k, v in self.contents.items())
        try:
            found = self.call("get_object", Key=key)["Body"].read()
        except ClientError as error:
            assert error.response["Error"]["Code"] == "NoSuchKey", error.response
            found = None
        assert found == self.contents.get(key), key

    def run(self):
        while not self.stopping:
            self.step()
            self.steps += 1


@contextmanager
def writing(move, contents):
    """Gives a function that takes each replica in turn to a phase. At the end, adds what was written to `contents`."""
    writers = [Writer(move, number) for number in range(3)]

    def roll_out(phase):
        for replica in range(len(move.replicas)):
            move.reload(replica, phase)
            for writer, work, steps in [(writer, work, writer.steps) for writer, work in running]:
                while writer.steps < steps + 8:
                    assert not work.done(), work.result()
                    time.sleep(0.01)

    with ThreadPoolExecutor() as pool:
        running = [(writer, pool.submit(writer.run)) for writer in writers]
        try:
            yield roll_out
        finally:
            for writer in writers:
                writer.stopping = True
        for writer, work in running:
            work.result()
            contents.update(writer.contents)


@pytest.fixture(params=["to Ceph", "to the stand-in"])
def move(request, standin, ceph, bucket, tmp_path):
    old, new = (standin, ceph) if request.param == "to Ceph" else (ceph, standin)
    with ExitStack() as running:
        move = Move(old, new, bucket, tmp_path, running.enter_context(running_etcd(tmp_path)))
        for phase in ("after", "before"):
            s3_client(move.start(running, phase)).create_bucket(Bucket=bucket)
        move.reload(0, "before")
        yield move


def stock(s3, bucket):
    contents = {key: noise(100, key) for key in AWKWARD_KEYS.values()} | {"empty": b""}
    for key, content in contents.items():
        s3.put_object(Bucket=bucket, Key=key, Body=content, Tagging="kind=photo", **ATTRIBUTES)
    finish_upload(s3, begin_upload(s3, bucket, "in-parts"), contents)
    return contents


def begin_upload(s3, bucket, key):
    upload = {"Bucket": bucket, "Key": key}
    upload["UploadId"] = s3.create_multipart_upload(**upload, Tagging="kind=photo", **ATTRIBUTES)["UploadId"]
    s3.upload_part(**upload, PartNumber=1, Body=PARTS[0])
    return upload


def finish_upload(s3, upload, contents):
    (first,) = s3.list_parts(**upload)["Parts"]
    etags = [first["ETag"], s3.upload_part(**upload, PartNumber=2, Body=PARTS[1])["ETag"]]
    parts = [{"PartNumber": number, "ETag": etag} for number, etag in enumerate(etags, 1)]
    s3.complete_multipart_upload(**upload, MultipartUpload={"Parts": parts})
    name = {"Bucket": upload["Bucket"], "Key": upload["Key"]}
    # Ceph 16 loses the tags that an upload begins with.
    if not s3.get_object_tagging(**name)["TagSet"]:
        s3.put_object_tagging(**name, Tagging={"TagSet": TAGS})
    contents[upload["Key"]] = b"".join(PARTS)


def assert_holds(s3, bucket, contents):
    assert keys_in(s3, bucket) == in_byte_order(contents)
    for key, content in contents.items():
        reply = s3.get_object(Bucket=bucket, Key=key)
        assert reply["Body"].read() == content, key
        if len(content) < MIB:
            assert reply["ETag"] == f'"{md5(content)}"', key
        if not key.startswith("writer-"):
            assert {name: reply[name] for name in ATTRIBUTES} == ATTRIBUTES, key
            assert s3.get_object_tagging(Bucket=bucket, Key=key)["TagSet"] == TAGS, key


def test_a_bucket_moves_while_it_is_in_use(move, bucket):
    s3 = s3_client(move.replicas[0], **ONE_ATTEMPT)
    contents = stock(s3, bucket)
    early = begin_upload(s3, bucket, "begun-before")
    with writing(move, contents) as roll_out:
        roll_out("prepare")
        roll_out("copy")
        late = begin_upload(s3, bucket, "begun-during")
        assert "in-parts" in {event.get("key") for event in move.migrate("--verify", exits=1)}

        slow = subprocess.Popen(move.command("--bandwidth=20kB"), env=environment())
        time.sleep(0.5)
        assert slow.poll() is None
        stop(slow)

        *_, named, _, result = move.migrate(exits=1)
        assert (named["event"], named["key"], result["problems"]) == ("unfinished-upload", "begun-before", 0)
        finish_upload(s3, early, contents)
        assert move.migrate()[-1]["copied"] == 1
        move.migrate("--verify")
        roll_out("settle")
        roll_out("after")
        finish_upload(s3, late, contents)
    assert_holds(s3, bucket, contents)
    if move.new.dialect == "s3":
        assert read_s3(s3_client(move.new), move.new_bucket, "in-parts") == contents["in-parts"]


def test_going_back_leaves_the_old_store_with_everything_written_meanwhile(move, bucket):
    s3 = s3_client(move.replicas[0], **ONE_ATTEMPT)
    contents = stock(s3, bucket)
    with writing(move, contents) as roll_out:
        roll_out("prepare")
        roll_out("copy")
        move.migrate()
        finish_upload(s3, begin_upload(s3, bucket, "only-on-new"), contents)
        roll_out("prepare")
        move.migrate("--back")
        roll_out("before")
    assert_holds(s3, bucket, contents)
    move.reload(0, "after")
    assert keys_in(s3, bucket) == []


def test_a_qingstor_application_keeps_its_uploads_of_small_parts(standin, ceph, bucket, tmp_path):
    move, parts = Move(standin, ceph, bucket, tmp_path, None), split(noise(8 * MIB + 1), 4 * MIB)
    s3_client(ceph).create_bucket(Bucket=move.new_bucket)

    def begin(key):
        upload = expect(200, qs.initiate_multipart_upload(key))["upload_id"]
        expect(201, qs.upload_multipart(key, upload_id=upload, part_number="0", body=parts[0]))
        return key, upload

    def finish(key, upload):
        assert [row["part_number"] for row in qs.list_multipart(key, upload_id=upload)["object_parts"]] == [0]
        for number in (1, 2):
            expect(201, qs.upload_multipart(key, upload_id=upload, part_number=str(number), body=parts[number]))
        named = [{"part_number": number} for number in range(3)]
        expect(201, qs.complete_multipart_upload(key, upload_id=upload, object_parts=named))

    with ExitStack() as running:
        flags = ("--small-parts=stage", "--dialect=qingstor")
        qs = qingstor_bucket(move.start(running, "before", flags[0], dialect="qingstor"), bucket)
        expect(201, qs.put())
        early = begin("begun-before")
        move.reload(0, "copy")
        late = begin("begun-during")
        finish(*early)
        assert move.migrate(*flags)[-1]["copied"] == 1
        move.migrate(*flags, "--verify")
        move.reload(0, "after")
        finish(*late)
    assert keys_in(s3_client(ceph), move.new_bucket) == ["begun-before", "begun-during"]
    for key in ("begun-before", "begun-during"):
        assert md5(read_s3(s3_client(ceph), move.new_bucket, key)) == md5(b"".join(parts))
