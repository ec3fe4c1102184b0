"""What kernels stand on: compilation, its cache, threads and SIMD lanes."""
