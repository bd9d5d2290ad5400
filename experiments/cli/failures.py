"""Which errors a user can put right, and the one line that each of them gets."""

import errno

EXTRAS = {
    "torch": "train",
    "stable_baselines3": "train",
    "tensorboard": "train",
    "dask": "cluster",
    "distributed": "cluster",
    "minari": "minari",
    "h5py": "minari",
}
NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
# Torch and pandas report a failed allocation with errors of other types, in these words.
ALLOCATION_WORDS = ("DefaultCPUAllocator", "C error: out of memory")


def explain(error: Exception) -> str | None:
    """Return the line for an error, or None for a fault of ours, which deserves its traceback."""
    from pvstorage_env.errors import InputError

    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, ModuleNotFoundError):
        extra = EXTRAS.get((error.name or "").partition(".")[0])
        return extra and (
            f"this needs the '{extra}' extra ({error.name} is not installed). "
            f'In a clone of pvstorage-env, run: pip install ".[{extra}]"'
        )
    if isinstance(error, OSError) and error.errno in NO_ROOM:
        return f"{error.filename or 'a file'}: cannot be written: {error.strerror}"
    if _is_out_of_memory(error):
        return "there is too little memory. Use fewer --workers, less data or a smaller recipe"
    return None


def _is_out_of_memory(error: Exception) -> bool:
    if isinstance(error, OSError):
        return error.errno == errno.ENOMEM
    return isinstance(error, MemoryError) or any(words in str(error) for words in ALLOCATION_WORDS)
