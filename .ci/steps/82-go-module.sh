# The page's example in a module of its own, and the command as `go install` leaves it.
. .ci/examples.sh

GOBIN=$outside/bin go install ./cmd/sonata
cd "$outside"
bin/sonata pca "$checkout/data/leukemia.tsv.gz" -k 2 --quiet -o results
test -s results/scores.tsv -a -s results/report.html

mkdir module && cd module
blocks go go.md >main.go
go mod init example
go mod edit -replace "github.com/sonata-go/sonata=$checkout"
go mod tidy
CGO_ENABLED=0 prints_as_shown go.md go run .

# With cgo allowed, so that any use of it shows.
CGO_ENABLED=1 go list -deps -f '{{if .CgoFiles}}cgo{{else if .Module}}{{.Module.Path}}{{end}}' . | LC_ALL=C sort -u |
  diff - <(printf '%s\n' example github.com/klauspost/cpuid/v2 github.com/sonata-go/sonata golang.org/x/sys gonum.org/v1/gonum)
