"""What makes a run invalid."""

from collections.abc import Iterator
from contextlib import contextmanager


class Failure(Exception):
    """A wrong reply or a broken server: no figure from this run can be trusted."""


def expect(what: str, got: object, wanted: object) -> None:
    if got != wanted:
        raise Failure(f"{what}: got {got!r:.400}, expected {wanted!r:.400}")


@contextmanager
def blaming(step: str) -> Iterator[None]:
    """Names the step in which a check or a connection failed."""
    try:
        yield
    except (Failure, OSError) as error:
        raise Failure(f"{step}: {error}") from error
