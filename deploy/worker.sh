#!/bin/sh
# One worker. It takes one step at a time, since routing already uses every core of its machine.
cd "$(dirname "$0")" || exit 1
exec celery --app dagster_celery.app worker --queues dagster --pool solo --hostname "lokasi-$$@%h" --loglevel info "$@"
