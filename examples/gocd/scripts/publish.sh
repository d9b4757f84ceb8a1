#!/bin/sh
set -eu
mkdir -p "$HOME/published/$1"
cp "incoming/packages/greeter-1.0.$GO_DEPENDENCY_LABEL_BUILT.tar" "$HOME/published/$1"
echo "publish $GO_PIPELINE_COUNTER took $GO_DEPENDENCY_LOCATOR_BUILT"
