"""Keep what Stan's compiler makes of a program: translating takes a tenth of a small fit."""

import gzip
import hashlib
import zlib
from contextlib import suppress
from types import ModuleType

from ddpop.errors import StorageError
from ddpop.files import atomic_path, cache_folder


def translated(stanli: ModuleType, code: str, is_fast: bool) -> str:
    """stanli's form of the program. Where none can be read or stored, it is made again."""
    key = "\n".join([stanli.__version__, stanli.build_id(), str(is_fast), code])
    path = cache_folder("translations") / f"{hashlib.sha256(key.encode()).hexdigest()}.gz"
    with suppress(OSError, EOFError, zlib.error):
        if kept := gzip.decompress(path.read_bytes()):
            return kept.decode()
    translation: str = stanli.stan_to_mir(code, fast_math=is_fast)
    with suppress(OSError, StorageError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_path(path) as temporary:
            temporary.write_bytes(gzip.compress(translation.encode(), compresslevel=1))
    return translation
