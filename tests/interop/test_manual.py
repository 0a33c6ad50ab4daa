"""The manual's links lead somewhere, and it names every flag and metric."""

import os
import re
from pathlib import Path

from support.processes import run

REPOSITORY = Path(__file__).resolve().parents[2]
PAGES = [REPOSITORY / "README.md", *sorted((REPOSITORY / "docs").glob("*.md"))]


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_has_its_page_and_heading():
    broken = []
    for page in PAGES:
        for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page)):
            path, _, anchor = link.partition("#")
            target = page.parent / path if path else page
            if not target.exists() or anchor and anchor not in anchors(target):
                broken.append((page.name, link))
    assert broken == []


def test_every_flag_of_serve_is_on_the_page_of_settings():
    flags = set(re.findall(r"(?m)^ +(--[a-z-]+)", run(os.environ["PARTWAY_BIN"], "serve", "--help")))
    page = (REPOSITORY / "docs/configuration.md").read_text()
    # Those of locks stand there as their keys.
    missing = {flag for flag in flags if f"`{flag}`" not in page and f"`{flag[2:].replace('-', '_')}`" not in page}
    assert "--upstream" in flags and missing == set()


def test_every_metric_is_on_the_page_of_operations(start_gateway, standin):
    metrics = set(re.findall(r"# TYPE (\w+)", start_gateway(standin, "--conditional-writes=local").metrics()))
    page = (REPOSITORY / "docs/operations.md").read_text()
    assert "partway_build_info" in metrics and {name for name in metrics if f"`{name}`" not in page} == set()
