"""The faults of a machine, such as a full disk, which the command line reports without a traceback."""

import errno

# Databases and GIS libraries each have their own way to say it.
DISK_FULL = ("No space left on device", "database or disk is full", "disk I/O error", "File too large")
DATABASE_REFUSES = ("readonly database", "unable to open database", "database is locked")
WRITABLE = "Check that it is not read-only, or open in another program."
REMEDIES = {
    errno.EACCES: WRITABLE,
    errno.EPERM: WRITABLE,
    errno.EROFS: "Name a folder that can be written, with --out or in LOKASI_HOME.",
    errno.ENAMETOOLONG: "Move the study to a shorter path.",
    errno.ENOTDIR: "A file has the name of one of those folders. Move it away.",
    errno.EEXIST: "Something else has that name. Move it away.",
}
WINDOWS_LONGEST_PATH = 259


def fault_message(error: BaseException | None) -> str | None:
    """What happened and what to do; None for an error that is Lokasi's own."""
    chain = []
    while error and error not in chain:
        chain.append(error)
        error = error.__cause__ or error.__context__
    if any(_is_disk_full(link) for link in chain):
        return (
            "The disk is full or refuses to be written. The earlier outputs are whole; free some space and "
            "run again."
        )
    if isinstance(chain[0], MemoryError):
        return "The machine ran out of memory. Close other programs, or use fewer sites or larger zones."
    if isinstance(chain[0], OSError) and chain[0].errno:
        return _file_message(chain[0])
    for words in DATABASE_REFUSES:
        if any(words in str(link) for link in chain):
            return (
                f"Dagster's records cannot be written ({words}). Check that .lokasi is not read-only or held by "
                "another program, or set DAGSTER_HOME to another folder."
            )
    return None


def _is_disk_full(error: BaseException) -> bool:
    code = getattr(error, "errno", None)
    return code in (errno.ENOSPC, errno.EDQUOT) or any(words in str(error) for words in DISK_FULL)


def _file_message(error: OSError) -> str:
    path = str(error.filename2 or error.filename or "")
    # Windows says of a path that is too long that it does not exist.
    too_long = error.errno == errno.ENOENT and len(path) > WINDOWS_LONGEST_PATH
    remedy = REMEDIES.get(
        errno.ENAMETOOLONG if too_long else error.errno or 0, "Finished work is kept; run again."
    )
    return f"{path or 'A file or connection'} cannot be used: {error.strerror}. {remedy}"
