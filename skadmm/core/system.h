/* What differs between operating systems. */

#include <Python.h>

#ifdef _WIN32
#define NOMINMAX
#include <windows.h>
#define yield_core SwitchToThread
#else
#include <sched.h>
#include <sys/mman.h>
#define yield_core sched_yield
#endif

/* The first touch of a small page takes longer than most loops spend on it. It is only advice. */
static inline void prefer_large_pages(void *start, size_t n_bytes)
{
#ifdef MADV_HUGEPAGE
    size_t before = (size_t) start % 4096;
    madvise((char *) start - before, n_bytes + before, MADV_HUGEPAGE);
#endif
}
