"""restic on the QingStor stand-in. Over HTTP it signs every chunk of an upload."""

from support.commands import with_aws_keys
from support.data import digests


def test_a_backup_is_checked_pruned_and_restored(s3_gateway, bucket, tree, tmp_path):
    repository = f"s3:{s3_gateway.url}/{bucket}"
    restic = with_aws_keys(s3_gateway, "restic", "--no-cache", "--repo", repository, RESTIC_PASSWORD="password")
    restic("init")
    restic("backup", tree)
    (tree / "a&b=c.txt").write_text("changed")
    restic("backup", tree)
    restic("forget", "--keep-last", "1", "--prune")
    restic("check", "--read-data")
    restic("restore", "latest", "--target", tmp_path / "back")
    assert digests(tmp_path / "back" / tree.relative_to("/")) == digests(tree)
