"""A workbook is written whole or not at all, and over a user's file only if they say so."""

import os
from pathlib import Path

from microsim.errors import MicrosimError
from microsim.readers.files.safe_writing import draft_of
from microsim.report.workbook.run_sheets import run_sheets
from microsim.report.workbook.xlsx_writing import write_sheets
from microsim.results.run_folder import RunFolder


def export_workbook(run: RunFolder, path: Path, replace: bool) -> Path:
    if path.suffix.lower() != ".xlsx":
        raise MicrosimError(f"{path}: a workbook's name must end in .xlsx.")
    try:
        _check_place(path, replace)
        with draft_of(Path(os.path.realpath(path))) as draft:
            write_sheets(run_sheets(run), draft, run.title)
            _check_place(path, replace)  # a large workbook takes a while
    except OSError as error:
        raise MicrosimError(
            f"{path}: cannot be written ({error.strerror or error}). Close it if it is open, or "
            "choose another place."
        ) from None
    return path


def _check_place(path: Path, replace: bool) -> None:
    if (folder := next(filter(Path.exists, path.absolute().parents), None)) and folder.is_file():
        raise MicrosimError(f"{folder}: is a file, not a folder. Choose another place.")
    if not path.exists():
        return
    if not path.is_file():
        raise MicrosimError(f"{path}: is not a file. Use another name.")
    if not replace:
        raise MicrosimError(
            f"{path}: exists, and is left as it is. Use another name, or give --replace "
            "(in Python, replace=True)."
        )
    if not path.stat().st_mode & 0o200:
        raise MicrosimError(f"{path}: is read-only. Use another name.")
    # Only Windows stops an open file from being replaced. Excel and LibreOffice leave these signs.
    for lock in (path.with_name(f"~${path.name}"), path.with_name(f".~lock.{path.name}#")):
        if os.path.lexists(lock):
            raise MicrosimError(
                f"{path}: is open in a spreadsheet program. Close it, or if it is closed, "
                f"delete {lock.name}."
            )
