"""Writes a file so that no reader, and no crash, ever finds half of it."""

import os
import shutil
import uuid
from pathlib import Path


def write(path: Path, data: bytes) -> None:
    """A link keeps pointing at the file, and a file keeps its permissions."""
    target = path.resolve()
    draft = target.with_name(f".{uuid.uuid4().hex}.new")
    try:
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        if draft.exists():
            draft.unlink()
