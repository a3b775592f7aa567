# Alert rules for the metrics that metrics_file gives to node_exporter.
groups:
  - name: spfgate
    rules:
      - alert: SpfgateDown
        expr: time() - node_textfile_mtime_seconds{file=~".*spfgate.*"} > 60
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: spfgate no longer writes its metrics; if it is down, mail is being deferred.

      # The first part is for a site that has never had the metrics, and the
      # second for one host of several that has lost them.
      - alert: SpfgateMetricsAbsent
        expr: >
          absent(spfgate_uptime_seconds)
          or (max_over_time(spfgate_uptime_seconds[1d]) unless spfgate_uptime_seconds)
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: spfgate's metrics are missing, so no other alert can fire; run spfgate doctor.

      - alert: SpfgateOverloaded
        expr: increase(spfgate_overloads_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: spfgate is deferring mail because of overload.

      - alert: SpfgateManyTemperrors
        expr: >
          sum without (result) (rate(spfgate_results_total{identity="mail_from", result="temperror"}[10m]))
          / sum without (result) (rate(spfgate_results_total{identity="mail_from"}[10m])) > 0.2
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: DNS fails for more than a fifth of senders.

      - alert: SpfgateBehindNat
        expr: >
          sum without (address) (rate(spfgate_clients_total{address="private"}[1h]))
          / sum without (address) (rate(spfgate_clients_total[1h])) > 0.9
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: Nearly all clients have private addresses; NAT may hide the real ones.

      - alert: SpfgateLogLinesDropped
        expr: increase(spfgate_log_lines_dropped_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: spfgate's log is blocked or full, so its reports will lack messages.

      - alert: SpfgateNameServerDown
        expr: spfgate_dns_server_up == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Name server {{ $labels.server }} does not answer spfgate.

      - alert: SpfgateReloadFailed
        expr: spfgate_last_reload_successful == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: spfgate's configuration is broken, and it would not start again.
