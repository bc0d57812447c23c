"""The disk that populations take while they wait at forks, and whether there is that much."""

import shutil
from dataclasses import dataclass
from pathlib import Path

from microsim.errors import MicrosimError


@dataclass(frozen=True)
class Parking:
    """That a task's populations wait at forks on disk, and not in memory."""

    bytes: float
    """The most that they take at once."""
    is_needed: bool
    """Whether the memory could not hold them instead."""

    def fits(self, free: float, place: str) -> bool:
        """It raises an error if they fit nowhere."""
        if self.is_needed and self.bytes > free:
            raise MicrosimError(
                f"scale: the populations that wait at forks need about {self.bytes / 1e9:,.1f} GB "
                f"of disk, and {free / 1e9:,.1f} GB is free in {place}. Make room, run on another "
                "disk, or use a smaller --scale."
            )
        return self.bytes <= free


def free_disk(folder: Path) -> int:
    """The folder need not exist yet."""
    folder = folder.absolute()
    return shutil.disk_usage(next(one for one in (folder, *folder.parents) if one.exists())).free
