"""The command `microsim cache`."""

from collections import Counter
from typing import Annotated

from typer import Option

from microsim.errors import MicrosimError


def show_cache(
    clear: Annotated[bool, Option("--clear", help="Empty it first. Downloads stay.")] = False,
) -> None:
    """Show where computed results are cached, and how much room they take."""
    from microsim import cache

    folder, limit = cache.entries_folder(), cache.limit_bytes()
    if clear:
        cache.shrink_to(0)
        if cache.entries():
            raise MicrosimError(f"{folder}: some entries are in use or read-only, and remain.")
    counts, sizes = Counter[str](), Counter[str]()
    for file, status in cache.entries().items():
        kind = file.stem.rpartition("-")[0]
        counts[kind] += 1
        sizes[kind] += status.st_size
    print(f"{folder}: {sizes.total() / 1e6:,.1f} MB of at most {limit // 10**6:,} MB")
    for kind, size in sizes.most_common():
        print(f"  {kind:<12}{counts[kind]:>6,}{size / 1e6:>10,.1f} MB")
    if not limit:
        print("The cache is off, as MICROSIM_CACHE_MB is 0.")
    elif obstacle := cache.obstacle():
        print(f"Nothing can be stored there ({obstacle}). Set MICROSIM_CACHE to another folder.")
