"""An upload outlives the replica on which it began."""

import io
import select
import signal
import socket
import socketserver
import threading
from contextlib import suppress
from dataclasses import replace

from boto3.s3.transfer import TransferConfig

from support.clients import read_s3, s3_client
from support.data import MIB, multipart_etag, noise, split
from support.processes import stop

PART_SIZE = 8 * MIB


class Service(socketserver.ThreadingTCPServer):
    """One address before the replicas, as in Kubernetes. Kills the first once it has been sent `fatal_bytes`."""

    daemon_threads = True

    def __init__(self, replicas, fatal_bytes):
        super().__init__(("127.0.0.1", 0), Relay)
        self.replicas, self.fatal_bytes = replicas, fatal_bytes
        self.bytes_sent = dict.fromkeys(replicas, 0)

    def live_replica(self):
        return next(replica for replica in self.replicas if replica.process.poll() is None)

    def count(self, replica, size):
        self.bytes_sent[replica] += size
        if replica is self.replicas[0] and self.bytes_sent[replica] >= self.fatal_bytes:
            stop(replica.process)


class Relay(socketserver.BaseRequestHandler):
    def handle(self):
        client, replica = self.request, self.server.live_replica()
        with socket.create_connection(("127.0.0.1", replica.port)) as backend, suppress(ConnectionError):
            while ready := select.select([client, backend], [], [], 60)[0]:
                data = ready[0].recv(65536)
                if not data:
                    return
                if ready[0] is client:
                    backend.sendall(data)
                    self.server.count(replica, len(data))
                else:
                    client.sendall(data)


def test_boto3_finishes_on_the_other_replica_when_one_is_killed_inside_a_part(start_gateway, standin, bucket):
    doomed, survivor = start_gateway(standin), start_gateway(standin)
    s3_client(survivor).create_bucket(Bucket=bucket)
    data = noise(3 * PART_SIZE + 1000)

    with Service([doomed, survivor], fatal_bytes=PART_SIZE * 3 // 2) as service:
        threading.Thread(target=service.serve_forever, daemon=True).start()
        try:
            s3 = s3_client(replace(doomed, url=f"http://127.0.0.1:{service.server_address[1]}"))
            # One part at a time, so that the first is stored and the second half sent when the replica dies.
            transfer = TransferConfig(multipart_chunksize=PART_SIZE, max_concurrency=1)
            s3.upload_fileobj(io.BytesIO(data), bucket, "object", Config=transfer)
        finally:
            service.shutdown()

    assert doomed.process.returncode == -signal.SIGKILL
    assert len(data) - PART_SIZE < service.bytes_sent[survivor] < len(data), "all but the first part"
    s3 = s3_client(survivor)
    assert read_s3(s3, bucket, "object") == data
    assert s3.head_object(Bucket=bucket, Key="object")["ETag"] == multipart_etag(split(data, PART_SIZE))
