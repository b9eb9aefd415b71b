.PHONY: demo-cluster test-cluster bench-cluster

demo-cluster: bin/sonata
	bash cluster/demo.sh

# The tests that make test leaves out, because they wait for timeouts and elections.
test-cluster:
	SONATA_TEST_SLOW=1 CGO_ENABLED=0 $(GO) test ./cmd/sonata -count 1 -v -run '^TestSlow'

# GRAPH=complete or GRAPH=ring runs half of the table.
bench-cluster:
	CGO_ENABLED=0 $(GO) test ./cmd/sonata -run '^$$' -bench '^BenchmarkCluster$$/$(GRAPH)' -benchtime 1x -timeout 30m
