#!/bin/sh
# Install fmucause for Windows under Wine, to run FMUs that have only Windows binaries.
#
#     scripts/wine/setup.sh NEW_FOLDER WHEEL [PACKAGE...]
#
# WHEEL is the wheel of fmucause for win_amd64. NEW_FOLDER gets conda-forge's Python for Windows,
# and the commands `fmucause` and `python`.
set -eu
[ $# -ge 2 ] || { sed -n '2,7s/^# \{0,1\}//p' "$0" >&2; exit 2; }
for tool in micromamba wine x86_64-w64-mingw32-gcc; do
    command -v $tool >/dev/null || {
        echo "$tool was not found. Install micromamba, wine, wine64 and gcc-mingw-w64-x86-64-win32." >&2
        exit 2
    }
done
here=$(dirname "$(realpath "$0")")
version=3.13
mkdir "$1"
folder=$(realpath "$1")
shift
micromamba create --yes --quiet --platform win-64 --prefix "$folder/windows" \
    --override-channels --channel conda-forge python=$version
cp "$here/python" "$here/fmucause" "$folder"

rm "$folder/windows/DLLs/_wmi.pyd"  # Wine 8 cannot answer its queries, and Python does without it
"$folder/python" -c pass >/dev/null 2>&1 &  # the first start sets Wine up

# pip judges "only on Windows" by the machine that it runs on, so those packages are named here.
"${PYTHON:-python3}" -m pip install --quiet --disable-pip-version-check --no-compile \
    --no-warn-conflicts --target "$folder/windows/Lib/site-packages" --platform win_amd64 \
    --python-version $version --only-binary :all: colorama tzdata "$@"
wait

# Extensions that are written in Rust ask this library for random bytes. Wine 8 lacks it.
cd "$folder/windows"
printf 'EXPORTS\nProcessPrng=advapi32.SystemFunction036\n' >random.def
x86_64-w64-mingw32-gcc -shared -nostdlib -Wl,--entry=0 random.def -o bcryptprimitives.dll
rm random.def
../fmucause --version
