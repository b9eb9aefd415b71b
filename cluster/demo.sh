#!/usr/bin/env bash
# Four sites and a hub, as five processes on this machine, find the principal components of leukemia.
set -euo pipefail

sonata=bin/sonata out=out/demo-cluster
work=$(mktemp -d)
trap 'kill $(jobs -p) 2>/dev/null || true; wait; rm -rf "$work"' EXIT

# Each site gets the probes' names and 32 of the 128 patients.
mkdir -p $out
for i in 0 1 2 3; do
  gzip -dc data/leukemia.tsv.gz | cut -f "1,$((32 * i + 2))-$((32 * i + 33))" >$out/site$i.tsv
done

mkfifo "$work/greeting"
$sonata hub --listen 127.0.0.1:0 --store "$work/hub" >"$work/greeting" &
read -r _ _ url _ <"$work/greeting"
echo "The hub is at $url. Agent 0 says:"

sites=()
for i in 0 1 2 3; do
  $sonata pca $out/site$i.tsv --join "$url" --run demo --agent $i --agents 4 --graph complete \
    --checkpoint "$work/checkpoints" --wait 1m --metadata data/leukemia_samples.tsv --quiet=$((i > 0)) -o $out/site$i &
  sites+=($!)
done
for site in "${sites[@]}"; do wait "$site"; done

$sonata pca data/leukemia.tsv.gz --quiet -o $out/pooled
echo
echo "The variances at agent 3, and of all the data in one place:"
paste <(cut -f 1,2 $out/site3/variance.tsv) <(cut -f 2 $out/pooled/variance.tsv) | tail -n +2
