"""The gateway's memory follows neither the size of an object nor the pace of its reader."""

import time
from urllib.request import Request, urlopen

import pytest

from support.clients import s3_client
from support.data import MIB
from support.streaming_store import blocks, matching_bytes, running_streaming_store

FIVE_GIB = 5 << 30
MOST_RESIDENT = 32 * MIB


@pytest.fixture
def store():
    with running_streaming_store() as running:
        yield running


@pytest.fixture
def gateway(start_gateway, store):
    return start_gateway(store.endpoint)


def url_of(gateway, call, size):
    return s3_client(gateway).generate_presigned_url(call, {"Bucket": "made-up", "Key": str(size)})


def test_five_gib_come_down(gateway):
    with urlopen(url_of(gateway, "get_object", FIVE_GIB), timeout=60) as reply:
        assert matching_bytes(reply, FIVE_GIB) == FIVE_GIB
    assert gateway.peak_resident_bytes() < MOST_RESIDENT


def test_five_gib_go_up(gateway, store):
    # Left alone, urllib adds a Content-Type that the URL was not signed for.
    headers = {"Content-Length": str(FIVE_GIB), "Content-Type": ""}
    request = Request(url_of(gateway, "put_object", FIVE_GIB), blocks(FIVE_GIB), headers, method="PUT")
    with urlopen(request, timeout=60) as reply:
        assert (reply.status, store.matched_bytes) == (200, FIVE_GIB)
    assert gateway.peak_resident_bytes() < MOST_RESIDENT


def test_a_slow_reader_holds_the_upstream_back(gateway, store):
    size = 512 * MIB
    with urlopen(url_of(gateway, "get_object", size), timeout=60) as reply:
        for number, block in enumerate(blocks(size)):
            if number < 20:
                time.sleep(0.1)
                # The kernel's socket buffers hold some tens of MiB.
                assert store.sent_bytes < size // 2
            assert reply.read(MIB) == block
    assert gateway.peak_resident_bytes() < MOST_RESIDENT
