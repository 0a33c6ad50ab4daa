"""`cargo install` gives a binary whose demo needs nothing from the checkout."""

import re
import subprocess
import tomllib

from deploy_files import REPOSITORY, run_tool
from deployed_gateway import wait_until

from support.processes import environment, run, stop

# Shared, so that the dependencies are compiled once.
TARGET = REPOSITORY / "target/install-test"


def cargo(*arguments, cwd):
    run_tool("cargo", *arguments, cwd=cwd, env=environment(CARGO_TARGET_DIR=str(TARGET)), timeout=1800)


def install(folder, *source):
    cargo("install", "--locked", "--debug", "--root", folder / "installed", *source, cwd=folder)
    return folder / "installed/bin/partway"


def assert_demo_works(binary, folder):
    output = folder / "demo.txt"
    command = [binary, "demo", "--listen", "127.0.0.1:0", "--reverse-listen", "127.0.0.1:0"]
    with output.open("wb") as stdout:
        demo = subprocess.Popen(command, cwd=folder, env=environment(), stdout=stdout)
    try:
        wait_until(lambda: demo.poll() is not None or b"\nServing" in output.read_bytes(), "the demo serves")
        printed = output.read_text()
        assert demo.poll() is None, printed
        assert "<ListPartsResult" in printed and "object_parts" in printed
        assert_curl_commands_work(printed, folder)
        demo.terminate()
        assert demo.wait(60) == 0
        assert output.read_text().splitlines()[-1].startswith("Serving")
    finally:
        stop(demo)


def assert_curl_commands_work(printed, folder):
    # Makes an HTTP error fail the command, which itself stays as printed.
    (folder / ".curlrc").write_text("fail\n")
    replies = []
    for command in re.findall(r"(?m)^curl (?:.*\\\n)*.*", printed):
        assert set(re.findall(r"https?://([^:/]+)", command)) == {"127.0.0.1"}
        replies.append(run("sh", "-c", command, CURL_HOME=str(folder)))
    assert any("<ListPartsResult" in reply for reply in replies), replies


def test_installing_the_last_commit_from_a_git_url(tmp_path):
    assert_demo_works(install(tmp_path, "--git", REPOSITORY.as_uri(), "partway"), tmp_path)


def test_installing_from_the_packaged_crate(tmp_path):
    cargo("package", "--locked", "--allow-dirty", "--no-verify", cwd=REPOSITORY)
    name = "partway-" + tomllib.loads((REPOSITORY / "Cargo.toml").read_text())["package"]["version"]
    # With the archive's fixed dates, cargo would take an earlier run's build for current.
    run_tool("tar", "--extract", "--touch", "--file", TARGET / f"package/{name}.crate", cwd=tmp_path)
    assert_demo_works(install(tmp_path, "--path", tmp_path / name), tmp_path)
