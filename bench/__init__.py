"""Sonata beside its peers: `make bench` runs this package, and docs/performance.md explains it."""
