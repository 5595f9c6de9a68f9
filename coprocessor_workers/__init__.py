"""The region side of hgraph: workers, their caches and their kernels. Not a public interface."""
