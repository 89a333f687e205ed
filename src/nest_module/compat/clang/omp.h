// Stands in for OpenMP's header, which Apple's clang lacks. NEST's headers call only these two, and
// the runtime that NEST has loaded defines them.
#pragma once

extern "C" {
[[gnu::visibility("default")]] int omp_get_num_threads();
[[gnu::visibility("default")]] int omp_get_thread_num();
}
