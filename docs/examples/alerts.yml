# Prometheus alert rules for `backlightctl metrics`. Name this file under rule_files.
groups:
  - name: backlightd
    rules:
      - alert: BacklightDaemonDown
        expr: backlightd_up == 0
        for: 5m
        labels: { severity: critical }
        annotations: { summary: "backlightd is down on {{ $labels.instance }}" }
      - alert: BacklightOffline
        expr: backlightd_online == 0
        for: 5m
        labels: { severity: critical }
        annotations: { summary: "{{ $labels.device }} on {{ $labels.instance }} is offline" }
      - alert: BacklightFault
        expr: backlightd_fault == 1
        for: 2m
        labels: { severity: critical }
        annotations: { summary: "{{ $labels.device }} on {{ $labels.instance }} has {{ $labels.fault }}" }
      - alert: BacklightRunsHot
        expr: count_over_time(backlightd_limited{code="heat"}[1h:1m]) > 30
        labels: { severity: warning }
        annotations: { summary: "heat keeps dimming {{ $labels.device }} on {{ $labels.instance }}" }
      - alert: BacklightKeepsResetting
        # Not `increase`, which takes the step back after a power cut for a leap.
        expr: delta(backlightd_chip_resets_total[1h]) > 3
        labels: { severity: warning }
        annotations: { summary: "the chip of {{ $labels.device }} on {{ $labels.instance }} keeps resetting" }
      - alert: BacklightMetricsStale
        expr: time() - node_textfile_mtime_seconds{file=~".*backlightd.prom"} > 600
        labels: { severity: warning }
        annotations: { summary: "backlightd-metrics.timer has stopped on {{ $labels.instance }}" }
