#!/bin/sh
# Names every system package that the set-up needs and this machine lacks. The Makefile sets PYTHON.

if [ -z "$PYTHON" ] || ! "$PYTHON" -c pass 2>/dev/null; then
    echo "Python 3.11 or 3.12 is needed. Name one with: make PYTHON=/path/to/python3.12" >&2
    exit 1
fi

missing=""
"$PYTHON" -c 'import ensurepip' 2>/dev/null || missing="$missing python3-venv"
command -v gcc >/dev/null || missing="$missing gcc"
if [ -z "$SAFE_MPC_WITHOUT_ROS" ]; then
    command -v g++ >/dev/null || missing="$missing g++"
    command -v cmake >/dev/null || missing="$missing cmake"
    [ -f "$("$PYTHON" -c 'import sysconfig; print(sysconfig.get_path("include"))')/Python.h" ] ||
        missing="$missing python3-dev"
fi

if [ -n "$missing" ]; then
    echo "System packages are missing. On Debian or Ubuntu: sudo apt install$missing" >&2
    exit 1
fi
