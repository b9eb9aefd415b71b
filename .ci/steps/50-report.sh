# The report's tests skip without Chromium, so install it and let none skip.
need_apt chromium fonts-liberation
mkdir -p build
CGO_ENABLED=0 go test -count=1 -v -run '^TestBrowser' ./internal/report | tee build/report-test.log
if grep -q -e '--- SKIP' build/report-test.log || ! grep -q -e '--- PASS: TestBrowser' build/report-test.log; then
  echo "the report was not tested in a browser"
  exit 1
fi
