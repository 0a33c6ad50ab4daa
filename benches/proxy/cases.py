"""Everything that is measured under load, and by which contenders."""

from dataclasses import dataclass

from .client import Dialect
from .contenders import Cores
from .work import Get, ListKeys, ListParts, Put, Work

WITH_HYPER = ("partway", "nginx", "hyper")
WITH_NJS = (*WITH_HYPER, "njs")
WITH_RCLONE = ("partway", "nginx", "rclone")


@dataclass(frozen=True)
class Case:
    title: str
    work: Work
    contenders: tuple[str, ...] = ("partway", "nginx")
    client: Dialect = "s3"
    connections: int = 32
    # The upstream is called over TLS.
    tls: bool = False
    # The proxy's own core, that of wrk and the origin, or both.
    cores: Cores = "own"


# Cases whose figures are compared with each other share a heat, and take turns within each round.
HEATS = [
    {
        "parts-3": Case("ListParts, 3 parts", ListParts(3), WITH_NJS),
        "reverse-3": Case("Reverse ListParts, 3 parts", ListParts(3, qingstor_from=0), WITH_NJS, "qingstor"),
    },
    {
        "parts-100": Case("ListParts, 100 parts", ListParts(100)),
        "parts-999": Case("ListParts, 999 parts", ListParts(999), WITH_NJS),
        "reverse-999": Case("Reverse ListParts, 999 parts", ListParts(999, qingstor_from=0), WITH_NJS, "qingstor"),
    },
    {
        "get-6.4": Case("GET, 6.4 MiB", Get("medium"), connections=1),
        "get-64": Case("GET, 64 MiB", Get("large"), WITH_RCLONE, connections=1),
    },
    {
        "tls-parts-3": Case("ListParts, 3 parts, TLS upstream", ListParts(3), tls=True),
        "tls-get-small": Case("GET, 16 KiB, TLS upstream", Get("small"), tls=True),
        "tls-get-64": Case("GET, 64 MiB, TLS upstream", Get("large"), connections=1, tls=True),
    },
    {
        "signed-put-small": Case("PUT with SHA-256 and CRC32, 16 KiB", Put("small", signs_body=True)),
        "signed-put-64": Case("PUT with SHA-256 and CRC32, 64 MiB", Put("large", signs_body=True), connections=1),
    },
    {
        "put-6.4": Case("PUT with CRC32, 6.4 MiB", Put("medium"), connections=1),
        "put-64": Case("PUT with CRC32, 64 MiB", Put("large"), WITH_RCLONE, connections=1),
    },
    {
        "paged-1000": Case("ListParts, 1,000 parts in one page", ListParts(1000)),
        "paged-10000": Case("ListParts, 10,000 parts, each of ten pages", ListParts(10_000)),
    },
    {
        "keys-100": Case("ListObjectsV2, 100 keys", ListKeys(100)),
        "keys-1000": Case("ListObjectsV2, 1,000 keys", ListKeys(1000), WITH_HYPER),
        "reverse-keys": Case("Reverse object listing, 1,000 keys", ListKeys(1000), WITH_HYPER, "qingstor"),
    },
    # wrk and the origin count too: either everything shares one core, or everything fits on two.
    {
        "one-core": Case("ListObjectsV2, 1,000 keys, all on one core", ListKeys(1000), ("partway",), cores="shared"),
        "two-cores": Case("ListObjectsV2, 1,000 keys, all on two cores", ListKeys(1000), ("partway",), cores="both"),
        "one-core-3": Case("ListParts, 3 parts, all on one core", ListParts(3), ("partway",), cores="shared"),
        "two-cores-3": Case("ListParts, 3 parts, all on two cores", ListParts(3), ("partway",), cores="both"),
    },
    {
        "connections-100": Case("ListParts, 3 parts, 100 connections", ListParts(3), connections=100),
        "connections-1000": Case("ListParts, 3 parts, 1,000 connections", ListParts(3), connections=1000),
    },
]
CASES = {name: case for heat in HEATS for name, case in heat.items()}


@dataclass(frozen=True)
class Growth:
    title: str
    small: str
    large: str
    # How many requests of the large case stand against one of the small.
    repeats: int = 1


GROWTH = [
    Growth("Parts, 100 to 999", "parts-100", "parts-999"),
    Growth("Parts, 1,000 to 10,000 (all pages)", "paged-1000", "paged-10000", repeats=10),
    Growth("Keys, 100 to 1,000", "keys-100", "keys-1000"),
    Growth("Connections, 100 to 1,000 (a request on each)", "connections-100", "connections-1000", repeats=10),
    Growth("GET, 6.4 to 64 MiB", "get-6.4", "get-64"),
    Growth("PUT, 6.4 to 64 MiB", "put-6.4", "put-64"),
]

# The same work with one core in all, and with two.
SCALING = {"ListObjectsV2, 1,000 keys": ("one-core", "two-cores"), "ListParts, 3 parts": ("one-core-3", "two-cores-3")}
