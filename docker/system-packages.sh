#!/bin/sh
# Install the Debian or Ubuntu packages that pip cannot bring: a C compiler for FFCx, the libraries that
# Gmsh links to, and software OpenGL for the maps.
#
# With `--if-missing PYTHON`, do so only if that Python lacks one; and unless root, only say what to run.
set -eu
PACKAGES="gcc libc6-dev libgomp1 libglu1-mesa libgl1 libxcursor1 libxft2 libxinerama1 libexpat1 libosmesa6"

if [ "${1:-}" = --if-missing ]; then
    if command -v gcc >/dev/null && "$2" -c '
import ctypes.util, gmsh
assert ctypes.util.find_library("OSMesa") or ctypes.util.find_library("EGL_mesa")' 2>/dev/null; then
        exit 0
    fi
    if [ "$(id -u)" != 0 ] || ! command -v apt-get >/dev/null; then
        echo "Some system packages are missing. On Debian or Ubuntu: sudo apt-get install $PACKAGES" >&2
        exit 0
    fi
fi
apt-get update -qq
# shellcheck disable=SC2086
DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $PACKAGES
