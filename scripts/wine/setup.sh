#!/bin/sh
# Install fmucause for Windows under Wine, to run FMUs that have only Windows binaries.
#
#     scripts/wine/setup.sh NEW_FOLDER PYTHON.zip WHEEL [PACKAGE...]
#
# PYTHON.zip is a "Windows embeddable package (64-bit)" of Python, and WHEEL is the wheel of
# fmucause for win_amd64. NEW_FOLDER gets the commands `fmucause` and `python`.
set -eu
[ $# -ge 3 ] || { sed -n '2,7s/^# \{0,1\}//p' "$0" >&2; exit 2; }
for tool in wine x86_64-w64-mingw32-gcc; do
    command -v $tool >/dev/null || {
        echo "$tool was not found. Install wine, wine64 and gcc-mingw-w64-x86-64-win32." >&2
        exit 2
    }
done
here=$(dirname "$(realpath "$0")")
host=${PYTHON:-python3}
mkdir "$1"
folder=$(realpath "$1")
"$host" -m zipfile --extract "$2" "$folder/windows"
shift 2
cp "$here/python" "$here/fmucause" "$folder"

search_path=$(echo "$folder"/windows/python3*._pth)
minor=$(basename "$search_path" ._pth | cut -c8-)
printf 'python3%s.zip\n.\nsite-packages\nimport site\n' "$minor" >"$search_path"
rm -f "$folder/windows/_wmi.pyd"  # Wine 8 cannot answer its queries, and Python does without it
"$folder/python" -c pass >/dev/null 2>&1 &  # the first start sets Wine up

# pip judges "only on Windows" by the machine that it runs on, so those packages are named here.
"$host" -m pip install --quiet --disable-pip-version-check --no-compile --no-warn-conflicts \
    --target "$folder/windows/site-packages" --platform win_amd64 --python-version "3.$minor" \
    --only-binary :all: colorama tzdata "$@"
wait

cd "$folder/windows"
# Extensions that are written in Rust ask this library for random bytes. Wine 8 lacks it.
printf 'EXPORTS\nProcessPrng=advapi32.SystemFunction036\n' >random.def
x86_64-w64-mingw32-gcc -shared -nostdlib -Wl,--entry=0 random.def -o bcryptprimitives.dll

# A library with the functions of complex_parts.c, which passes all others on to Wine's own.
# The extensions that need it get its name in place of the usual one, which is just as long.
usual=api-ms-win-crt-math-l1-1-0.dll
ours=wine-8-math-with-complex-0.dll
{
    echo EXPORTS
    x86_64-w64-mingw32-objdump -p ../prefix/drive_c/windows/system32/ucrtbase.dll |
        sed -nE 's/^\s+\[ *[0-9]+\]( \+base\[ *[0-9]+\] +[0-9a-f]+)? (\w+)$/\2/p' |
        sed -E '/^c(real|imag)[fl]?$/!s/.*/&=ucrtbase.&/'
} >math.def
x86_64-w64-mingw32-gcc -shared -nostdlib -Wl,--entry=0 -fno-builtin -O2 \
    "$here/complex_parts.c" math.def -o $ours
grep -rlZE --include='*.pyd' 'c(real|imag)' site-packages | LC_ALL=C xargs -0r sed -i "s/$usual/$ours/"
rm random.def math.def
../fmucause --version
