#!/bin/sh
# Lists the unity files of build/, and then those of the given sources that none of them includes.
set -eu

units=$(grep -o '"file": ".*/Unity/[^"]*"' build/compile_commands.json | sed 's|.*/build/|build/|; s|"$||')
echo "$units"
for source in "$@"; do
  # shellcheck disable=SC2086
  grep -qF "/$source\"" $units || echo "$source"
done
