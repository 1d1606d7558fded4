"""Keeps compiled solvers on disk. The cache only saves time, so no fault of it is an error."""

import ctypes
import hashlib
import os
import platform
import sysconfig
from contextlib import suppress
from pathlib import Path

import platformdirs

from . import _atomic

# Tuning leaves a library for each try.
MOST_KEPT = 500
_DIGEST = "[0-9a-f]" * 64


def _folder() -> Path:
    root = os.environ.get("MPCGEN_CACHE") or platformdirs.user_cache_dir("mpcgen", appauthor=False)
    # Unlike machines may share a home folder.
    is_native = "native" in os.environ.get("CC", "") + os.environ.get("CFLAGS", "")
    machine = [sysconfig.get_platform(), *platform.libc_ver(), platform.node() if is_native else ""]
    return Path(root, "-".join(filter(None, machine))).absolute()


def _name(key: str, content: bytes) -> str:
    """With a hash of the content too, since loading a damaged library can crash the process."""
    return f"{key}-{hashlib.sha256(content).hexdigest()}.so"


class Libraries(dict[str, ctypes.CDLL]):
    """The `_libraries` of a generated module, whose keys are hashes of the C, the compiler and its flags."""

    def __contains__(self, key: object) -> bool:
        if super().__contains__(key):
            return True
        with suppress(OSError):
            for path in _folder().glob(f"{key}-{_DIGEST}.so"):
                if path.name == _name(str(key), path.read_bytes()):
                    super().__setitem__(str(key), ctypes.CDLL(str(path)))
                    os.utime(path)
                    break
        return super().__contains__(key)

    def __setitem__(self, key: str, library: ctypes.CDLL) -> None:
        super().__setitem__(key, library)
        with suppress(OSError):
            folder, content = _folder(), Path(library._name).read_bytes()
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            _atomic.write(folder / _name(key, content), content)
            for path in sorted(folder.glob(f"{_DIGEST}-{_DIGEST}.so"), key=os.path.getmtime)[:-MOST_KEPT]:
                # Windows refuses while a process has it loaded.
                with suppress(OSError):
                    path.unlink()
