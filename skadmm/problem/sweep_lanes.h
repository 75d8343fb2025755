/* The sizes that a bundle of models can have on this processor, and the kernels for each. */

#include "products.h"

#define MOST_LANES 16

#define NAME(name) name##_narrow
#define TARGET fused_void
#define VECTOR pack
#define WIDTH PACK
#define FOR_LANES(body) if (lanes == 4) body(4) else if (lanes == 8) body(8) else body(12)
#include "lane_products.h"

#ifdef SKADMM_CLONES
#define NAME(name) name##_broad
#define TARGET __attribute__((target("avx512f,fma"))) void
#define VECTOR broad_pack
#define WIDTH 8
#define FOR_LANES(body) if (lanes == 8) body(8) else body(16)
#include "lane_products.h"
#define bundle_size() (__builtin_cpu_supports("avx512f") ? 16 : 12)
#define FOR_BUNDLE(name, lanes) ((lanes) % 8 ? name##_narrow : BROADEST(name))
#else
#define bundle_size() 12
#define FOR_BUNDLE(name, lanes) name##_narrow
#endif

#define add_dense(lanes, ...) FOR_BUNDLE(add_dense, lanes)(lanes, __VA_ARGS__)
#define collect_rows(lanes, ...) FOR_BUNDLE(collect_rows, lanes)(lanes, __VA_ARGS__)
#define spread_rows(lanes, ...) FOR_BUNDLE(spread_rows, lanes)(lanes, __VA_ARGS__)
#define add_up(lanes, ...) FOR_BUNDLE(add_up, lanes)(lanes, __VA_ARGS__)
#define fill_lanes(lanes, ...) FOR_BUNDLE(fill_lanes, lanes)(lanes, __VA_ARGS__)
