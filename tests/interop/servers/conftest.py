"""Each server runs once, for all the tests of this folder."""

import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import pytest

from support.clients import s3_client
from support.servers import Endpoint, running_s3_server


@dataclass(frozen=True)
class Server(Endpoint):
    name: str


@pytest.fixture(scope="session", params=["swift", "seaweedfs", "rclone"])
def server(request: pytest.FixtureRequest, tmp_path_factory: pytest.TempPathFactory) -> Iterator[Server]:
    with running_s3_server(request.param, tmp_path_factory.mktemp(request.param)) as endpoint:
        yield Server(**vars(endpoint), name=request.param)


@pytest.fixture
def new_bucket(server: Server) -> Callable[..., str]:
    """`new_bucket(has_versions=False)` creates one straight on the server."""

    def create(has_versions: bool = False) -> str:
        if has_versions and server.name == "rclone":
            pytest.skip("rclone has no versioning")
        s3, name = s3_client(server), f"bucket-{uuid.uuid4().hex[:12]}"
        s3.create_bucket(Bucket=name)
        if has_versions:
            s3.put_bucket_versioning(Bucket=name, VersioningConfiguration={"Status": "Enabled"})
        return name

    return create
