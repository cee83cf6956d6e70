"""A folder as a mapping from names to bytes."""

from collections.abc import Iterator, MutableMapping
from pathlib import Path

from compare._files.atomic import make_subfolder, write_atomically


class FileMapping(MutableMapping[str, bytes]):
    """Each entry is a file with `suffix`, written atomically. The first makes the folder."""

    def __init__(self, path: Path, suffix: str) -> None:
        self._path, self._suffix = path, suffix

    def _file(self, name: str) -> Path:
        return self._path / f"{name}{self._suffix}"

    def __getitem__(self, name: str) -> bytes:
        try:
            return self._file(name).read_bytes()
        except FileNotFoundError:
            raise KeyError(name) from None

    def __setitem__(self, name: str, content: bytes) -> None:
        make_subfolder(self._path)
        write_atomically(self._file(name), content)

    def __delitem__(self, name: str) -> None:
        self._file(name).unlink()

    def __iter__(self) -> Iterator[str]:
        files = self._path.glob(f"*{self._suffix}")
        return (file.name.removesuffix(self._suffix) for file in files)

    def __len__(self) -> int:
        return sum(1 for _ in self)
