# Dagster's settings on a cluster. Put a copy in DAGSTER_HOME on every machine.
storage:
  postgres:
    postgres_url:
      env: DAGSTER_POSTGRES_URL

# Workers share no folder, so their printed output stays with them. Events go to PostgreSQL.
compute_logs:
  module: dagster._core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager

# Runs of one study wait for each other.
concurrency:
  runs:
    tag_concurrency_limits:
      - key: lokasi/study
        value:
          applyLimitPerUniqueValue: true
        limit: 1

freshness:
  enabled: true

telemetry:
  enabled: false
