.PHONY: demo-cluster bench-cluster

demo-cluster: bin/sonata
	bash cluster/demo.sh

bench-cluster:
	CGO_ENABLED=0 $(GO) test ./cmd/sonata -run '^$$' -bench '^BenchmarkCluster$$' -benchtime 1x -timeout 30m
