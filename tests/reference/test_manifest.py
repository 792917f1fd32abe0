"""The published data are those that published-data.toml describes."""

import hashlib
import tomllib
from pathlib import Path

MANIFEST = tomllib.loads(Path(__file__).with_name("published-data.toml").read_text("utf-8"))


def test_each_file_has_its_checksum(public):
    changed = [
        f"{folder}/{name}"
        for folder, entry in MANIFEST.items()
        for name, checksum in entry["sha256"].items()
        if hashlib.sha256((public / folder / name).read_bytes()).hexdigest() != checksum
    ]
    assert changed == []
