"""The repository's files for hosts, which a wheel carries with it."""

from pathlib import Path

_PACKED = Path(__file__).parent / "files"
_REPOSITORY = Path(__file__).parents[3]


def shipped(folder: str, pattern: str = "*") -> dict[str, bytes]:
    """The files of one of the repository's top folders, by name."""
    root = _PACKED if _PACKED.is_dir() else _REPOSITORY
    return {path.name: path.read_bytes() for path in sorted((root / folder).glob(pattern)) if path.is_file()}
