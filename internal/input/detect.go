package input

import (
	"context"

	"github.com/sonata-go/sonata/internal/input/stream"
)

func readPath(ctx context.Context, path string, o Options) (*Dataset, error) {
	source, err := stream.Open(ctx, path)
	if err != nil {
		return nil, err
	}
	defer source.Close()
	t, err := readTable(&delimited{Text: source.Text()}, o)
	if err != nil {
		return nil, err
	}
	return t.dataset(o)
}

func readGrid(ctx context.Context, path string) (*grid, error) {
	source, err := stream.Open(ctx, path)
	if err != nil {
		return nil, err
	}
	defer source.Close()
	return readTextGrid(&delimited{Text: source.Text()})
}
