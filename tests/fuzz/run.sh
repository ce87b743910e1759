#!/bin/sh
# Fuzzes one reader for some seconds: run.sh SECONDS READER. Its corpus and findings stay in build/fuzz.
set -eu
here=$(dirname "$0")
mkdir -p "build/fuzz/corpus/$2"
status=0
GNMPC_READER=$2 build/fuzz/tests/fuzz/fuzz_readers "build/fuzz/corpus/$2" "$here/seeds/$2" -dict="$here/words.dict" \
  -max_total_time="$1" -max_len=4096 -timeout=60 -artifact_prefix="build/fuzz/$2-" > "build/fuzz/$2.log" 2>&1 || status=1
echo "$2: $(tail -n 1 "build/fuzz/$2.log")"
exit $status
