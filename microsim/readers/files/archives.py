"""The file that a zip archive holds."""

import io
import re
import zipfile
import zlib

from microsim.errors import MicrosimError, suggest
from microsim.readers import limits
from microsim.readers.notes import listed, option_to_add

_NO_DATA = re.compile(
    r"meta_?data|readme|licen[cs]e|^__MACOSX|(^|/)\.|\.(pdf|docx?|html?)$|/$", re.I
)


def is_archive(content: bytes) -> bool:
    """Workbooks are zip files too. A damaged one is left for their reader to report."""
    try:
        names = content.startswith(b"PK") and zipfile.ZipFile(io.BytesIO(content)).namelist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError):
        return False
    return bool(names) and not {"[Content_Types].xml", "mimetype"} & set(names or ())


def member_of(file: str, content: bytes, wanted: str | None) -> tuple[str, bytes]:
    """Its name and contents. Nothing is unpacked to the disk."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    every = archive.namelist()
    names = [name for name in every if not _NO_DATA.search(name)] or every
    if wanted is not None:
        names = [name for name in every if wanted in (name, name.rpartition("/")[2])]
        if not names:
            raise MicrosimError(f"{file}: no `member` '{wanted}'. {suggest(wanted, every[:30])}")
    if len(names) > 1:
        raise MicrosimError(
            f"{file}: this zip archive holds {listed(names, 12)}. Choose one, as with "
            f"{option_to_add('member', names[0])}."
        )
    if archive.getinfo(names[0]).file_size > limits.FILE_BYTES:
        raise limits.larger_than(limits.FILE_BYTES, file)
    try:
        return names[0], archive.read(names[0])
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError, ValueError):
        raise MicrosimError(f"{file}: it is damaged, or needs a password. Unpack it.") from None
