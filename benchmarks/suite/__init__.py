"""The asv suite, with the workloads and peers that the other benchmarks share."""
