"""The files that a scenario names, read once and kept, so that it travels without its disk."""

from pathlib import Path

from aspm_cli.errors import InputError, suggest


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except FileNotFoundError:
        neighbours = [entry.name for entry in path.parent.iterdir()] if path.parent.is_dir() else []
        mend = suggest(path.name, neighbours) if neighbours else "Check the path."
        raise InputError(f"{path} does not exist. {mend}") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"{path} cannot be read ({cause}). Name a file that you may read.") from None


def decode(content: bytes, name: str) -> str:
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{name}, line {line}: this is not UTF-8 text. Save the file as UTF-8.") from None


class Sources:
    """File contents by absolute path."""

    def __init__(self) -> None:
        self.contents: dict[str, bytes] = {}

    def read(self, path: str) -> bytes:
        if path not in self.contents:
            self.contents[path] = read_bytes(Path(path))
        return self.contents[path]
