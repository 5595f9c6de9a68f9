"""The region side of core views: a worker's part in each method, and its kernels."""
