"""Facts about the machine: its hardware, its library versions, and the memory a call takes."""

import ctypes
import os
import platform
import re
import time
from collections.abc import Callable
from importlib import metadata
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")

# Seconds. OpenBLAS's threads spin for about half of this after a product, or once a fork has them.
LONGEST_SPIN = 0.2


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    text = info.read_text() if info.exists() else ""
    model = re.search(r"model name\s*: (.*)", text)
    name = model[1] if model else platform.processor()
    # A virtual machine may give several generations one name.
    name += " with AVX-512" if "avx512f" in text else ""
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    return (
        f"{name}, {os.cpu_count()} cores, "
        f"{memory:.0f} GB, {platform.system()} {platform.machine()}, {_blas()}"
    )


def _blas() -> str:
    """SciPy's. Its kernels can be chosen by hand, which changes every peer's speed."""
    import scipy.linalg  # noqa: F401
    from threadpoolctl import threadpool_info

    kernels = {library.get("architecture") for library in threadpool_info()} - {None}
    return f"BLAS kernels for {' and '.join(sorted(kernels)) or 'an unknown processor'}"


def version(library: str) -> str | None:
    """The installed version, or None."""
    if library == "Python":
        return platform.python_version()
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:
        return None


def cpu_clock(pid: int) -> Callable[[], float]:
    """Reads the CPU seconds of another process. Except on Linux, it is the ordinary clock."""
    stat = Path(f"/proc/{pid}/stat")

    def read() -> float:
        user, system = stat.read_text().rpartition(")")[2].split()[11:13]
        return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")

    return read if stat.exists() else time.perf_counter


def _n_running() -> float:
    """The machine's threads that want a core, this one included. Only Linux tells."""
    load = Path("/proc/loadavg")
    return int(load.read_text().split()[3].partition("/")[0]) if load.exists() else float("inf")


def wait_for_quiet() -> None:
    """Lest the threads that one solver left spinning take cores from the next."""
    end = time.perf_counter() + LONGEST_SPIN
    while _n_running() > 1 and time.perf_counter() < end:
        time.sleep(0.002)


def _status_bytes(field: str) -> int:
    return 1024 * int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def with_peak_memory(call: Callable[[], T]) -> tuple[T, int | None]:
    """Run `call`. Also return how far resident memory rose, in bytes; None except on Linux.

    Resident memory, unlike tracemalloc, sees what compiled code allocates for itself.
    """
    try:
        # Freed memory that the allocator kept would be reused without showing.
        ctypes.CDLL(None).malloc_trim(0)
        Path("/proc/self/clear_refs").write_text("5")  # resets this process's high-water mark
    except (AttributeError, OSError):
        return call(), None
    before = _status_bytes("VmRSS")
    result = call()
    return result, max(_status_bytes("VmHWM") - before, 0)
