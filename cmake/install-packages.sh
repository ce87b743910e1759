#!/bin/sh
# Installs those Debian packages of the named groups (see below) that are missing.
set -eu

packages=""
for group in "$@"; do
  case "$group" in
    build) packages="$packages g++ cmake ninja-build libfmt-dev libtomlplusplus-dev nlohmann-json3-dev"
           packages="$packages libeigen3-dev libtbb-dev libcli11-dev" ;;
    test)  packages="$packages git libgtest-dev libgmock-dev libopenmpi-dev openmpi-bin"
           packages="$packages chromium fonts-dejavu-core qemu-user g++-aarch64-linux-gnu" ;;
    fuzz)  packages="$packages clang libclang-rt-dev" ;;
    bench) packages="$packages git time" ;;
    clang) packages="$packages clang-19" ;;
    lint)  packages="$packages clang-format clang-tidy" ;;
    python) packages="$packages python3-dev python3-venv" ;;
    packaging) packages="$packages ccache git" ;;
    *)     echo "$0: unknown group '$group'" >&2; exit 2 ;;
  esac
done

if ! command -v apt-get > /dev/null; then
  echo "There is no apt here. If the build fails, install your system's equivalents of:$packages" >&2
  exit 0
fi

missing=""
for package in $packages; do
  dpkg-query -W -f '${Status}\n' "$package" 2> /dev/null | grep -q 'ok installed' || missing="$missing $package"
done
[ -n "$missing" ] || exit 0

sudo=""
if [ "$(id -u)" -ne 0 ]; then
  if ! command -v sudo > /dev/null; then
    echo "There is no sudo here. If the build fails, run as root: apt-get install$missing" >&2
    exit 0
  fi
  sudo=sudo
fi

echo "Installing$missing"
$sudo apt-get update -qq
# shellcheck disable=SC2086
$sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing
