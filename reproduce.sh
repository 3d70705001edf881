#!/usr/bin/env bash
# Set up a virtual environment with the pinned versions, and regenerate the results.
set -euo pipefail
cd "$(dirname "$0")"

usage="usage: ./reproduce.sh [WHAT] [options of adrf, such as --jobs 4]

  full       the next three, into verification_output_full/ (the default)
  paper      the paper's experiments alone, into the same folder
  claims     its claims on 100 seeds, and the causes of differences, likewise
  robust     the experiments on RobustADRF, likewise
  questions  the experiments on the questions, likewise; half an hour on two cores
  quick      the first seed of everything, into verification_output_quick/, then a diff
  e1, ...    one experiment, into results/
  setup      only make .venv/"

what=full
case "${1:-}" in
    -h | --help) echo "$usage"; exit ;;
    --quick) what=quick; shift ;;
    "" | -*) ;;
    *) what=$1; shift ;;
esac

wanted=$(cat pyproject.toml constraints.txt | cksum)
if [ "$(cat .venv/installed 2>/dev/null)" != "$wanted" ]; then
    "${PYTHON:-python3}" -m venv .venv
    echo "Installing into .venv/, which takes a few minutes."
    .venv/bin/python -m pip install --quiet --constraint constraints.txt --editable '.[dev,peers]'
    echo "$wanted" > .venv/installed
fi
adrf() { .venv/bin/python -m adrf_robust_dml "$@"; }

full=verification_output_full
case "$what" in
    setup) ;;
    quick)
        adrf all --seeds 1 --out verification_output_quick "$@"
        adrf diff "$full" verification_output_quick --seeds 1 --rtol 1e-3 --atol 1e-4
        ;;
    full | paper | claims | robust | questions)
        status=0
        [ "$what" = full ] && suites="paper claims robust" || suites=$what
        for suite in $suites; do
            adrf all --suite "$suite" --out "$full" "$@" || status=$?
            [ "$status" -le 1 ] || exit "$status"
        done
        adrf check-paper "$full" --document DETAILED_RESULTS.md
        exit "$status"
        ;;
    *) adrf "$what" "$@" ;;
esac
