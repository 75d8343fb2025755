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

/* Linux may start or wake a thread on a busy core and leave it there for milliseconds, while
 * another core is idle. So a helper is barred from the core of the thread that it helps. */
#if defined(__linux__) && !defined(__ANDROID__)
#include <pthread.h>
#define current_core sched_getcpu
#define current_process getpid

static inline void keep_off_core(unsigned long thread, int core)
{
    cpu_set_t cores;
    if (core >= 0 && !sched_getaffinity(0, sizeof cores, &cores)) {
        CPU_CLR(core, &cores);
        pthread_setaffinity_np((pthread_t) thread, sizeof cores, &cores); /* fails if none is left */
    }
}
#else
#define current_core() (-1)
#define current_process() 0
#define keep_off_core(thread, core) ((void) 0)
#endif

/* The first touch of a small page takes longer than most loops spend on it. It is only advice. */
static inline void prefer_large_pages(void *start, size_t n_bytes)
{
#ifdef MADV_HUGEPAGE
    size_t before = (size_t) start % 4096;
    madvise((char *) start - before, n_bytes + before, MADV_HUGEPAGE);
#endif
}
