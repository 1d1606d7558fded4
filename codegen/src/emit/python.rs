//! The name of the Python module.

/// Python's keywords, and the modules that NumPy and the generated one import, which a file beside them would hide.
const TAKEN: &str = "False None True and as assert async await break class continue def del elif else except finally \
    for from global if import in is lambda nonlocal not or pass raise return try while with yield \
    abc array ast base64 bisect builtins bz2 codecs collections contextlib contextvars copy copyreg ctypes datetime dis \
    encodings enum errno fcntl fnmatch functools genericpath glob grp hashlib heapq hmac importlib inspect io ipaddress \
    itertools json keyword linecache locale lzma math ntpath numbers numpy opcode operator os pathlib pickle platform \
    posix pwd random re reprlib secrets select selectors shlex shutil signal site stat string struct subprocess sys \
    tempfile textwrap threading time token tokenize types typing urllib warnings weakref zlib";

pub(super) fn file_name(solver: &str) -> String {
    let is_taken = TAKEN.split_whitespace().any(|word| word == solver);
    format!("{solver}{}.py", if is_taken { "_solver" } else { "" })
}
