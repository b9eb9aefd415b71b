make test-cluster
make demo-cluster
