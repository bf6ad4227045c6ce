# yaml-language-server: $schema=schema.json
# Follow a growing CSV or JSON Lines file. Every key is described in docs/configuration.md.
#   gseg-monitor check config/file.yaml
#   gseg-monitor run config/file.yaml

state_dir: state              # relative paths start at this file's folder
listen: 127.0.0.1:9464        # the status page, /metrics, /healthz and /readyz

monitors:
  - name: checkout
    source:
      type: file
      path: metrics.csv       # it is awaited if absent; a glob or a folder also works
      follow: true            # wait for more rows, across rotations
    columns:                  # whatever is left unsaid is recognised from the data
      ignore: []              # columns to leave out, such as [request_id]
      # key: host             # one independent stream for each host
      # counters: ["*_total"] # cumulative counters: their increases are watched
    detector:
      false_alarm_every: 100000   # rows, or a duration such as 30d if rows carry times

sinks:
  - type: stdout
  - type: jsonl               # a record of every event, routine ones included
    path: events.jsonl
  # - type: webhook           # alerts only
  #   url: ${HOOK_URL}
