"""Writing that leaves no half-written file, or replaces none of the user's."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from microsim.drafts import draft_folder, patiently
from microsim.errors import MicrosimError


@contextmanager
def draft_of(path: Path) -> Iterator[Path]:
    """A place to write, which replaces `path` only if the block ends without an error."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with draft_folder(path.parent) as folder:
        draft = folder / path.name
        yield draft
        patiently(draft.replace, path)


def write_new(path: Path, text: str) -> None:
    """Write a file, unless one with other contents is there."""
    content = text.encode()
    try:
        if path.is_file() and path.stat().st_size == len(content) and path.read_bytes() == content:
            return
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            file.write(content)
    except FileExistsError as error:
        raise MicrosimError(f"{error.filename}: exists. Remove it, or use another name.") from None
    except OSError as error:
        raise MicrosimError(f"{path}: cannot be written ({error.strerror}).") from None
