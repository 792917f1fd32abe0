"""All that the bytes of a submission's files depend on, besides its inputs."""

import hashlib
import platform
import zlib
from functools import cache
from importlib.metadata import version
from pathlib import Path

from ..._analysis.record import AnalysisRecord

CODE = "code"
_WRITERS = ("matplotlib", "pillow", "python-docx", "reportlab", "statsmodels", "xlsxwriter")
_SOURCES = (".py", ".toml", ".css", ".jinja")


def environment(analysis: AnalysisRecord) -> dict[str, str]:
    saved = analysis.provenance()
    every = {"bioeq-engine": saved["engine"]} | saved["plugins"] | saved["libraries"]
    every |= {name: version(name) for name in _WRITERS}
    every["system"] = f"{platform.system()}-{platform.machine()}-zlib-{zlib.ZLIB_RUNTIME_VERSION}"
    return {name: number or "(unknown)" for name, number in every.items()} | {CODE: _code()}


@cache
def _code() -> str:
    """Return a checksum of the engine. Builds between two releases share a version number."""
    files = (each for each in Path(__file__).parents[2].rglob("*") if each.suffix in _SOURCES)
    texts = (each.read_bytes().replace(b"\r\n", b"\n") for each in files)
    digests = sorted(hashlib.sha256(text).digest() for text in texts)
    return hashlib.sha256(b"".join(digests)).hexdigest()
