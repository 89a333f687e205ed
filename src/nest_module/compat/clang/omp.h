// Stands in for OpenMP's header, which Apple's clang lacks. The module calls only these functions,
// and the runtime that NEST has loaded defines them.
#pragma once

extern "C" {
[[gnu::visibility("default")]] int omp_get_num_threads();
[[gnu::visibility("default")]] int omp_get_thread_num();
[[gnu::visibility("default")]] void omp_set_dynamic(int);
[[gnu::visibility("default")]] void omp_set_num_threads(int);
}
