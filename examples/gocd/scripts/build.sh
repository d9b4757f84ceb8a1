#!/bin/sh
set -eu
mkdir -p out/site
echo "Greeter 1.0.$GO_PIPELINE_COUNTER, from $GO_REVISION_CODE" >out/site/index.html
tar -cf "out/greeter-1.0.$GO_PIPELINE_COUNTER.tar" -C out site
