import errno
import os

import pytest

from mmapf_ros.files.writing import require_writable, write_whole
from mmapf_ros.model.errors import InputError


def test_a_full_disk_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    (tmp_path / "plan.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        write_whole(tmp_path / "plan.json", "new")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"plan.json": "old"}


def test_a_replaced_file_keeps_its_permissions_and_its_links(tmp_path):
    (tmp_path / "real").write_text("old")
    (tmp_path / "real").chmod(0o640)
    (tmp_path / "link").symlink_to("real")
    write_whole(tmp_path / "link", "né")
    assert (tmp_path / "link").is_symlink()
    assert (tmp_path / "real").read_bytes() == "né".encode()
    assert (tmp_path / "real").stat().st_mode & 0o777 == 0o640


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with open(os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_whole(tmp_path / "pipe", b"plan")
        assert reader.read() == b"plan"


@pytest.mark.parametrize(("name", "words"), [(".", "is a folder"), ("a/b", "no folder"), ("in", "an input")])
def test_an_unusable_output_is_refused_beforehand(tmp_path, name, words):
    with pytest.raises(InputError, match=words):
        require_writable(tmp_path / name, tmp_path / "in")
