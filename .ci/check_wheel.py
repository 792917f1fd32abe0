"""Fail unless the wheel holds exactly the checkout's packages, each under its installed name."""

import sys
import tomllib
import zipfile
from pathlib import Path

ROOT = Path(__file__).parent.parent


def expected_files() -> set[str]:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    return {
        f"{package}/{file.relative_to(ROOT / folder).as_posix()}"
        for package, folder in project["tool"]["setuptools"]["package-dir"].items()
        for file in (ROOT / folder).rglob("*")
        if file.is_file() and "__pycache__" not in file.parts
    }


def main(wheel: str) -> None:
    with zipfile.ZipFile(wheel) as archive:
        held = {name for name in archive.namelist() if ".dist-info/" not in name}
    expected = expected_files()
    faults = [f"missing from the wheel: {name}" for name in sorted(expected - held)]
    faults += [f"not in the checkout: {name}" for name in sorted(held - expected)]
    faults += [f"outside bioeq_*: {name}" for name in sorted(held) if not name.startswith("bioeq_")]
    if faults:
        sys.exit("\n".join(faults))
    print(f"The wheel holds all {len(held)} files.")


if __name__ == "__main__":
    main(sys.argv[1])
