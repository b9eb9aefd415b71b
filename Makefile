GO ?= go

.PHONY: all demo test lint clean bin/sonata

all: bin/sonata

bin/sonata:
	CGO_ENABLED=0 $(GO) build -o $@ ./cmd/sonata

demo: bin/sonata
	bin/sonata pca data/leukemia.tsv.gz --agents 30 --metadata data/leukemia_samples.tsv -o out/demo

test:
	CGO_ENABLED=0 $(GO) test ./...

lint:
	@unformatted=$$(gofmt -l .); test -z "$$unformatted" || { echo "not gofmt'd: $$unformatted"; exit 1; }
	$(GO) vet ./...
	golangci-lint run ./...

clean:
	rm -rf bin build out

include $(wildcard mk/*.mk)
