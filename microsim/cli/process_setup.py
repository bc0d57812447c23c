"""Settings of the whole process, which the command may make and a library may not."""

import atexit
import gc
import os


def tune_process() -> None:
    """Call it before NumPy is imported."""
    # As `api.blas_threads` does for one run, but for every command, and without importing SciPy.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Nearly all objects are made by imports and live to the end, so searching them all for garbage,
    # during the imports and again at exit, finds next to nothing. Young objects are searched as
    # often as usual, since they may hold large arrays.
    gc.set_threshold(*gc.get_threshold()[:2], 100)
    atexit.register(gc.freeze)
