/* What the Python package's parallel loop needs of the system. The C library does not use this. */
#ifndef KT_THREADS_AND_TIME_H
#define KT_THREADS_AND_TIME_H

#include <time.h>

/* Good to some milliseconds. It is read before every task, and a finer clock costs as much as a
 * small one. */
static inline double kt_seconds(void) {
    struct timespec now;
#ifdef CLOCK_MONOTONIC_COARSE
    clock_gettime(CLOCK_MONOTONIC_COARSE, &now);
#else
    timespec_get(&now, TIME_UTC);
#endif
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

/* kt_nap sleeps briefly. kt_count_up adds atomically, and returns the old count. */
#ifdef _WIN32
#include <windows.h>
static inline void kt_nap(void) { Sleep(1); }
static inline int kt_count_up(int *counter, int amount) {
    return (int)InterlockedExchangeAdd((volatile LONG *)counter, amount);
}
#else
static inline void kt_nap(void) { nanosleep(&(struct timespec){.tv_nsec = 100000}, NULL); }
static inline int kt_count_up(int *counter, int amount) {
    return __atomic_fetch_add(counter, amount, __ATOMIC_ACQ_REL);
}
#endif

/* The size of the team in this parallel region, which may be less than was asked for. */
#ifdef _OPENMP
#include <omp.h>
#define KT_OPENMP_VERSION _OPENMP
static inline int kt_team_size(void) { return omp_get_num_threads(); }
#else
#define KT_OPENMP_VERSION 0
static inline int kt_team_size(void) { return 1; }
#endif

#endif
