package main

import "testing"

// BenchmarkPooledPCA times the whole command but for the start of the process: reading, solving, the tables and the report.
func BenchmarkPooledPCA(b *testing.B) {
	dir := b.TempDir()
	for b.Loop() {
		if got := invoke(b.Context(), "pca", leukemiaFile, "--metadata", leukemiaSamples, "-o", dir); got.status != exitDone {
			b.Fatal(got.stderr)
		}
	}
}
