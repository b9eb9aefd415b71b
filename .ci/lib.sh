# Shared by the steps. What they install, system packages apart, goes under build/ci.
set -euo pipefail

CI_TOOLS=$PWD/build/ci
export PATH=$CI_TOOLS/venv/bin:$CI_TOOLS/bin:$PATH

need_apt() {
  dpkg -s "$@" >/dev/null 2>&1 && return
  local as_root=()
  [ "$(id -u)" = 0 ] || as_root=(sudo)
  "${as_root[@]}" apt-get update -qq
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@"
}

need_pip() {
  if [ ! -x "$CI_TOOLS/venv/bin/pip" ]; then
    python3 -c 'import ensurepip' 2>/dev/null || need_apt python3-venv
    python3 -m venv "$CI_TOOLS/venv"
    hash -r
  fi
  "$CI_TOOLS/venv/bin/pip" install --quiet "$@"
}

need_golangci_lint() {
  [ -x "$CI_TOOLS/bin/golangci-lint" ] ||
    GOBIN=$CI_TOOLS/bin go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0
}
